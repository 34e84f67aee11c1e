name: rddl
description: "RDDL: instance files, or rddlrepository's such as SysAdmin_MDP_ippc2011/1..10"
class: domains.rddl.domain:RddlDomain
example: +sweep=ippc2014 'windows=[10ms]'
# The domain's file, if the domain is not in or beside the instance's file. If it has only one
# domain, that is used even when the instance names another, with a warning.
file: ""
# The steps of an episode; by default the instance's own. It is required if that says pos-inf or
# terminate-when.
horizon: null
# What a broken state invariant does. With fail, the cell fails, as in rddlsim: the default for your
# files and the competitions of 2011 to 2018. With end, the episode ends and its last step keeps its
# reward, as in pyRDDLGym: the default for the rest of rddlrepository.
invariants: ""
max_actions: 1024 # the most actions of one state that a search lists; at most 65,536
# How many actions a search sees in a state that has more (and then at most max_actions), or in one
# with real actions.
sampled_actions: 64
