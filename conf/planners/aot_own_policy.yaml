description: Anytime AO* with rollouts of your problem's policy()
extends: aot_random
base: own
