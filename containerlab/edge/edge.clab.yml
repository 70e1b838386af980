name: edge

topology:
  defaults:
    kind: linux
    image: ospfgt:latest
    image-pull-policy: never

  groups:
    routers:
      cmd: sh -c "/usr/lib/frr/frrinit.sh start && exec sleep infinity"
      binds:
        - routers/daemons:/etc/frr/daemons:ro
        - routers/__clabNodeName__.conf:/etc/frr/frr.conf:ro
    # A node would lose its links if its cmd ended, so what the walk-through kills runs beside it.
    hubs:
      cmd: sh -c "/lab/hub & sleep infinity"
      binds: ["hosts:/lab:ro"]
    servers:
      cmd: sh -c "/lab/agent & /lab/web & sleep infinity"
      binds: ["hosts:/lab:ro"]
    clients:
      binds: ["hosts:/lab:ro"]

  nodes:
    r1:
      group: routers
    r2:
      group: routers
    r3:
      group: routers
    r4:
      group: routers
    hub1:
      group: hubs
      exec:
        - ip address add 10.0.1.2/24 dev eth1
        - ip route add 10.0.0.0/8 via 10.0.1.1
    hub2:
      group: hubs
      exec:
        - ip address add 10.0.2.2/24 dev eth1
        - ip route add 10.0.0.0/8 via 10.0.2.1
    web1:
      group: servers
      exec:
        - ip address add 10.1.1.2/24 dev eth1
        - ip route add 10.0.0.0/8 via 10.1.1.1
    web2:
      group: servers
      exec:
        - ip address add 10.2.1.2/24 dev eth1
        - ip route add 10.0.0.0/8 via 10.2.1.1
    proxy:
      group: clients
      cmd: sh -c "/lab/agent & exec haproxy -f /lab/haproxy.cfg"
      exec:
        - ip address add 10.1.2.2/24 dev eth1
        - ip route add 10.0.0.0/8 via 10.1.2.1
    monitor:
      group: clients
      cmd: sh -c "/lab/agent & exec prometheus --config.file /lab/prometheus.yml"
      exec:
        - ip address add 10.2.2.2/24 dev eth1
        - ip route add 10.0.0.0/8 via 10.2.2.1

  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
    - endpoints: ["r2:eth2", "r3:eth2"]
    - endpoints: ["r3:eth1", "r4:eth1"]
    - endpoints: ["hub1:eth1", "r2:eth3"]
    - endpoints: ["hub2:eth1", "r3:eth3"]
    - endpoints: ["web1:eth1", "r1:eth2"]
    - endpoints: ["proxy:eth1", "r1:eth3"]
    - endpoints: ["web2:eth1", "r4:eth2"]
    - endpoints: ["monitor:eth1", "r4:eth3"]
