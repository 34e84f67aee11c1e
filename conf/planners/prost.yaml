description: PROST, from a checkout that is built for release; needs `home`. See docs/outside.md
extends: rddlsim_client
home: null # the checkout
engine: IPC2014 # what PROST's -se takes, without the outer brackets and -t; such as IPC2011
cache_kb: 2097152 # PROST's -ram: the memory at which it stops caching
command:
  - "{home}/builds/release/search/search"
  - "{instance}"
  - -h
  - "{host}"
  - -p
  - "{port}"
  - "[Prost -s {seed} -ram {cache_kb} -se [{engine} -t {window}]]"
links:
  rddl-parser-release: "{home}/builds/release/rddl_parser/rddl-parser"
setup_timeout_s: 600
