description: SOGBOFA, from a checkout that is compiled; needs `home` and Java. See docs/outside.md
extends: rddlsim_client
home: null
variant: L_C
heap_mb: 2048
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
min_window_s: 0.025
limit_as_precondition: true
