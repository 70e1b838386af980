# Until its link has an address, the way to r1 would lead into the management network.
until ip address show | grep -q 10.0.9.2; do sleep 0.2; done
exec ospfgt imp collect --connect 10.0.9.1:7900 --transport tcp --insecure \
    --pcap /tmp/mirror.pcap >/tmp/changes
