"""Records that are published together: all of them, or on any fault none."""

from collections import Counter
from collections.abc import Hashable, Iterable

from .._errors import RequestError
from .._records import Placement, Submission
from .._settings.instances import LARGEST_LSA
from .._text import quoted
from .._wire.ospf.gti import RECORD_OVERHEAD, encode_application
from .._wire.ospf.lsa import HEADER_SIZE
from .._wire.ospf.tlv import encoded_size
from .placement import Target, resolve
from .publisher import Publication, Publisher, RecordName

# Of a topology's 65,536 IDs, so that finding a free one stays quick.
_MOST_IN_TOPOLOGY = 60_000


class Batch:
    def __init__(self, publisher: Publisher, owner: Hashable) -> None:
        self.publisher = publisher
        self.owner = owner
        self.publications: dict[RecordName, Publication] = {}
        self._size = 0
        self._last: tuple[Placement, Target] | None = None

    def add(self, submissions: Iterable[Submission]) -> None:
        instance = self.publisher.instance
        settings = instance.router.settings
        for record in submissions:
            if self._last is None or self._last[0] != record.placement:
                self._last = record.placement, resolve(instance, record.placement)
            size = RECORD_OVERHEAD + encoded_size(record.tlvs)
            if size > settings.max_lsa_size:
                remedy = "split it" if size > LARGEST_LSA else "split it, or raise max_lsa_size"
                raise RequestError(
                    f"record {quoted(record.name)} is too large: it needs an LSA of {size} bytes, "
                    f"and max_lsa_size is {settings.max_lsa_size}; {remedy}"
                )
            name, body = (record.app, record.name), encode_application(record.app, record.tlvs)
            self.publications[name] = Publication(name, self._last[1], body, self.owner)
            self._size += size
        self._check_totals(len(self.publications), self._size)

    def check_room(self) -> None:
        """Whether the batch fits beside what is there. Call it just before publishing."""
        publisher = self.publisher
        if publisher.instance.closed:
            raise RequestError(f"instance {publisher.instance.name} has been removed")
        replaced, growth = [], self._size
        for name in self.publications:
            if old := publisher.by_name.get(name):
                replaced.append(old)
                growth -= HEADER_SIZE + len(old.body)
        self._check_totals(
            len(publisher.by_name) + len(self.publications) - len(replaced),
            publisher.instance.lsdb.size + growth if growth > 0 else 0,
        )
        if publisher.instance.router.settings.multi_topology:
            counts = Counter(new.target.topology for new in self.publications.values())
            counts.subtract(old.target.topology for old in replaced)
            for topology, count in counts.items():
                if topology and publisher.per_topology[topology] + count > _MOST_IN_TOPOLOGY:
                    raise RequestError(
                        f"a speaker can publish {_MOST_IN_TOPOLOGY} records to topology {topology}"
                    )

    def _check_totals(self, count: int, size: int) -> None:
        settings = self.publisher.instance.router.settings
        if count > settings.max_records:
            raise RequestError(
                f"too many records: max_records is {settings.max_records}; "
                "withdraw some, or raise it"
            )
        if size > settings.max_database_bytes:
            raise RequestError(
                f"the database would pass max_database_bytes, {settings.max_database_bytes}; "
                "withdraw some records, or raise it"
            )
