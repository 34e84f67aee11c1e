description: Leave every action at its default, where the problem has one
algorithm: Direct
base: noop
