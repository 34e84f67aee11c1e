description: SOGBOFA, from a checkout that is compiled; needs `home` and Java. See docs/outside.md
extends: rddlsim_client
home: null # the checkout
variant: L_C # Original is the version of 2016; any other word is the lifted, conformant one of 2019
heap_mb: 2048 # Java's largest heap
command:
  - java
  - "-Xmx{heap_mb}M"
  - "-Duser.home={scratch}"
  - -classpath
  - "{home}/bin:{home}/lib/*"
  - rddl.competition.SOGBOFA
  - "{instance}"
  - "{port}"
  - "{variant}"
files: ["{home}/bin/**/*.class"]
first_step_share: 0.02
min_window_s: 0.025 # it stops planning below 22.5 ms a step
limit_as_precondition: true
