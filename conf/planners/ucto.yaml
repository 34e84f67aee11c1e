description: Optimistic UCT for CTP (Eyerich, Keller and Helmert)
extends: uctb
base: optimistic
prior_visits: 20
exploration: 0.07071067811865476
tune:
  prior_visits: tag(log,int(interval(1,200)))
