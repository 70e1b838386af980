# A tap can only overhear the LSDB, so it starts before FRR forms its adjacency.
until ip link show eth1 >/dev/null 2>&1; do sleep 0.2; done
ospfgt imp tap --interface eth1 --router-id 10.255.0.1 --data-types 1-13,65531 \
    --listen 0.0.0.0:7900 --allow 10.0.9.2 --transport tcp --insecure &
until ss -ltn | grep -q :7900; do sleep 0.2; done
/usr/lib/frr/frrinit.sh start
wait
