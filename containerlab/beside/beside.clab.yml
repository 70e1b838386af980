name: beside

topology:
  defaults:
    kind: linux
    image: ospfgt:latest
    image-pull-policy: never
    cmd: sh -c "/usr/lib/frr/frrinit.sh start && exec ospfgt run --config /etc/ospfgt/ospfgt.toml"
    binds:
      - daemons:/etc/frr/daemons:ro
      - __clabNodeName__.conf:/etc/frr/frr.conf:ro
      - ospfgt.toml:/etc/ospfgt/ospfgt.toml:ro

  nodes:
    r1:
    r2:
    r3:

  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
    - endpoints: ["r2:eth2", "r3:eth1"]
    - endpoints: ["r3:eth2", "r1:eth2"]
