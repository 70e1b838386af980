name: imp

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

  nodes:
    r1:
      group: routers
      cmd: sh /etc/ospfgt/tapped-router.sh
      binds:
        - tapped-router.sh:/etc/ospfgt/tapped-router.sh:ro
    r2:
      group: routers
    r3:
      group: routers
    collector:
      cmd: sh /etc/ospfgt/collector.sh
      binds:
        - collector.sh:/etc/ospfgt/collector.sh:ro
      exec:
        - ip address add 10.0.9.2/24 dev eth1

  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
    - endpoints: ["r2:eth2", "r3:eth1"]
    - endpoints: ["r1:eth2", "collector:eth1"]
