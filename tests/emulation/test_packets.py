import struct

from hypothesis import given, strategies

from emulation.packets import FRAME_BYTES, Ledger, Tally, frame, sequence_of

addresses = strategies.integers(0, 2**32 - 1)


@given(addresses, addresses, strategies.integers(0, 2**40))
def test_frames_are_valid_ipv4(source, target, sequence):
    data = frame(bytes(6), source, target, sequence)
    assert (len(data), sequence_of(data)) == (FRAME_BYTES, sequence)
    assert sum(struct.unpack_from("!10H", data, 14)) % 0xFFFF == 0
    assert struct.unpack_from("!II", data, 26) == (source, target)


def test_other_frames_are_ignored():
    assert sequence_of(bytes(FRAME_BYTES)) is sequence_of(b"short") is None


def test_the_ledger_tells_each_fate():
    ledger = Ledger()
    fine, doubled, strayed, _vanished, _on_its_way, early = (ledger.send(1, t) for t in range(6))
    for host, sequence in ((1, fine), (1, doubled), (1, doubled), (2, strayed), (1, early)):
        ledger.receive(host, sequence)
    assert ledger.tally(overdue_at=3.5) == Tally(sent=6, lost=2, duplicated=1, misdelivered=1)
    assert ledger.tally(overdue_at=6).lost == 3
    assert ledger.lost_at().tolist() == [2, 3, 4]
