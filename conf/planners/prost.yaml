description: PROST, from a checkout that is built for release; needs `home`. See docs/outside.md
extends: rddlsim_client
home: null
engine: IPC2014
cache_kb: 2097152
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
