"""Seeded properties, on messages generated from the declarations."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.etcs import DecodeError, Message, Packet, Version, decode, encode, wire_fields
from protocol.etcs.codec import CATALOGUE
from protocol.etcs.language import Conditional, Opaque, Repeated
from tests.protocol.samples import VECTORS


def seeded(examples):
    return settings(derandomize=True, deadline=None, database=None, max_examples=examples)


def invent(random, group, outer=None):
    """Fields for a declaration, with many extreme values and now and then a full list."""
    fields = {}
    for member in group.subcons:
        known = (outer or {}) | fields
        while isinstance(member, Conditional) and known.get(member.qualifier) in member.values:
            member = member.thensubcon
        if isinstance(member, Conditional) or not member.name:
            continue
        if isinstance(member, Opaque):
            value = "".join(random.choices("01", k=random.randrange(40)))
        elif isinstance(member, Repeated):
            extra = random.choice([0, 1, 2, 31 if outer is None else 1])
            value = [invent(random, member.subcon, known) for _ in range(member.leading + extra)]
        else:
            anything = random.randint(member.lowest, member.highest)
            value = random.choice([member.lowest, 1, member.highest, anything, anything])
        fields[member.name] = value
    return fields


def carriers(version):
    """Every message with no optional packet, and every optional packet in one message."""
    seen = set()
    for nid, (layout, _) in CATALOGUE[version].items():
        yield version, nid, None
        for packet in sorted(layout.optional):
            if (layout.from_train, packet) not in seen:
                seen.add((layout.from_train, packet))
                yield version, nid, packet


@pytest.mark.parametrize("version", Version, ids=str)
@seeded(25)
@given(seed=st.integers(0, 2**32))
def test_every_message_and_packet_survives_a_round_trip(version, seed):
    random = Random(seed)
    for _, nid, optional in carriers(version):
        layout, direction = CATALOGUE[version][nid]
        nids = [random.choice(choice) for choice in layout.mandatory] + [optional] * bool(optional)
        packets = [
            Packet(n, invent(random, direction.packets.get(n, direction.unknown).group))
            for n in nids
        ]
        message = Message(nid, invent(random, layout.group), packets)
        data = encode(message, version)
        assert decode(data, version) == message
        assert wire_fields(data, version)[:2] == [("NID_MESSAGE", nid), ("L_MESSAGE", len(data))]


def layouts():
    found = {}
    for catalogue in CATALOGUE.values():
        for layout, direction in catalogue.values():
            found.update(dict.fromkeys([layout, direction.unknown, *direction.packets.values()]))
    return found


@seeded(15)
@given(seed=st.integers(0, 2**32))
def test_the_compiled_code_agrees_with_construct(seed):
    random = Random(seed)
    for layout in layouts():
        fields = invent(random, layout.group)
        built = layout.group.build(fields)
        bits = int("".join(map(str, built)), 2)
        assert layout.write(fields) == (bits, len(built))
        assert layout.read(bits, len(built)) == (fields, 0)
        assert layout.group.parse(built, trace=[]) == fields


def read_or_refuse(data, version):
    """Whether it decodes. Any exception but DecodeError fails the test."""
    try:
        message = decode(data, version)
    except DecodeError:
        return False
    assert wire_fields(data, version)[0] == ("NID_MESSAGE", message.nid)
    return True


@seeded(200)
@given(st.binary(max_size=60), st.sampled_from(Version))
def test_arbitrary_bytes_give_only_decode_error(data, version):
    read_or_refuse(data, version)


def test_damaged_messages_give_only_decode_error():
    """L_MESSAGE is put right afterwards, so that the damage reaches the packets."""
    random, outcomes = Random(26), []
    for vector in VECTORS * 6:
        data = bytearray.fromhex(vector["hex"])
        if random.random() < 0.5:
            data[random.randrange(3, len(data)) :] = random.randbytes(random.randrange(8))
        for _ in range(random.randrange(4)):
            data[random.randrange(len(data))] ^= 1 << random.randrange(8)
        data[1:3] = (len(data) << 6 | data[2] & 63).to_bytes(2)
        outcomes.append(read_or_refuse(bytes(data), random.choice(list(Version))))
    assert min(outcomes.count(True), outcomes.count(False)) > 500
