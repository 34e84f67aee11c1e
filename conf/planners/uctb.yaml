description: Blind UCT for CTP (Eyerich, Keller and Helmert)
algorithm: Uct
given_route: true
trial: to_the_end
backup: sample
scale: root_mean
exploration: 0.7071067811865476 # their bonus has no 2 under the root
iterations: 10000
tune:
  exploration: tag(log,interval(0.01,10))
  trial: choice(first_new,to_the_end)
  common_random_numbers: choice(false,true)
