description: Anytime AO* with optimistic rollouts
extends: aot_random
base: optimistic
