description: A program that speaks rddlsim's protocol; needs `command`. See docs/outside.md
algorithm: RddlsimClient
windows: 1s
