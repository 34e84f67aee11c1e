name: rddl
description: "RDDL: instance files, or rddlrepository's such as SysAdmin_MDP_ippc2011/1..10"
class: domains.rddl.domain:RddlDomain
example: +sweep=ippc2014 'windows=[10ms]'
file: "" # the domain's, if it is not in or beside the instance's
horizon: null # the instance's
max_actions: 1024
sampled_actions: 64
