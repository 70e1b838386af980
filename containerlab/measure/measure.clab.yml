name: measure

topology:
  defaults:
    kind: linux
    image: ospfgt:latest
    image-pull-policy: never

  groups:
    backbone:
      cmd: ospfgt run --config /etc/ospfgt/ospfgt.toml --interface eth1 --point-to-point
        --hello-interval 1 --area 0
      binds: [host.toml:/etc/ospfgt/ospfgt.toml:ro]
    area1:
      cmd: ospfgt run --config /etc/ospfgt/ospfgt.toml --interface eth1 --point-to-point
        --hello-interval 1 --area 1
      binds: [host.toml:/etc/ospfgt/ospfgt.toml:ro]

  nodes:
    border:
      cmd: ospfgt run --config /etc/ospfgt/ospfgt.toml
      binds: [border.toml:/etc/ospfgt/ospfgt.toml:ro, loss.nft:/etc/ospfgt/loss.nft:ro]
      sysctls:
        net.ipv4.ip_forward: 1
      exec:
        - ip address add 10.0.9.1/32 dev lo
        - ip address add 10.0.1.1/24 dev eth1
        - ip address add 10.0.2.1/24 dev eth2
        - ip address add 10.0.3.1/24 dev eth3
        - ip address add 10.0.4.1/24 dev eth4
    h1:
      group: backbone
      exec: [ip address add 10.0.1.2/24 dev eth1, ip route add 10.0.0.0/16 via 10.0.1.1]
    h2:
      group: backbone
      exec: [ip address add 10.0.2.2/24 dev eth1, ip route add 10.0.0.0/16 via 10.0.2.1]
    h3:
      group: area1
      exec: [ip address add 10.0.3.2/24 dev eth1, ip route add 10.0.0.0/16 via 10.0.3.1]
    h4:
      group: area1
      exec: [ip address add 10.0.4.2/24 dev eth1, ip route add 10.0.0.0/16 via 10.0.4.1]

  links:
    - endpoints: ["border:eth1", "h1:eth1"]
    - endpoints: ["border:eth2", "h2:eth1"]
    - endpoints: ["border:eth3", "h3:eth1"]
    - endpoints: ["border:eth4", "h4:eth1"]
