name: relay

topology:
  defaults:
    kind: linux
    image: ospfgt:latest
    image-pull-policy: never

  groups:
    routers:
      cmd: sh -c "/usr/lib/frr/frrinit.sh start && exec sleep infinity"
      binds:
        - daemons:/etc/frr/daemons:ro
        - __clabNodeName__.conf:/etc/frr/frr.conf:ro
    hosts:
      cmd: ospfgt run --config /etc/ospfgt/ospfgt.toml
      binds:
        - ospfgt.toml:/etc/ospfgt/ospfgt.toml:ro

  nodes:
    r1:
      group: routers
    r2:
      group: routers
    h1:
      group: hosts
      exec:
        - ip address add 10.0.1.2/24 dev eth1
    h2:
      group: hosts
      exec:
        - ip address add 10.0.2.2/24 dev eth1

  links:
    - endpoints: ["h1:eth1", "r1:eth1"]
    - endpoints: ["r1:eth2", "r2:eth2"]
    - endpoints: ["r2:eth1", "h2:eth1"]
