description: Anytime AO* on the values of a guide, or else on random rollouts
extends: aot_random
batch: 0.1 # a guide is called once for each batch of expansions
