description: The optimistic policy, with no search
algorithm: Direct
base: optimistic
