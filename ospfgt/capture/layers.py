"""scapy layers for OSPF-GT and for the measurement sub-TLV of IS-IS.

Importing this makes scapy dissect with them. The bodies of packets, and other LSAs, are those of
`scapy.contrib.ospf`.
"""

from ._scapy_headers import OSPFGT_Hdr, OSPFGTv3_Hdr
from ._scapy_tlvs import (
    GTI_LSA,
    GTI_TLV,
    GTI_ApplicationTLV,
    GTIv3_LSA,
    ISIS_MeasurementGroupSubTlv,
    set_code_points,
)

__all__ = [
    "GTI_LSA",
    "GTI_TLV",
    "GTI_ApplicationTLV",
    "GTIv3_LSA",
    "ISIS_MeasurementGroupSubTlv",
    "OSPFGT_Hdr",
    "OSPFGTv3_Hdr",
    "set_code_points",
]
