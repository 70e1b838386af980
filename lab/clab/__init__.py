"""containerlab's topology files, run on network namespaces with this machine's programs."""

from lab.clab.deployment import Deployment
from lab.clab.topology import Topology, read_name, read_topology

__all__ = ["Deployment", "Topology", "read_name", "read_topology"]
