import pytest

from emulation.scenario import Cut, Surge, describe, load_scenario, surge_factor
from netmodel.errors import InputError
from netmodel.formats.reading import Reading
from tests.support.networks import diamond


def load(file, *events):
    return load_scenario(file(f"events: [{', '.join(events)}]"), diamond(), 60, Reading())


def test_events_come_in_order_of_time(file):
    events = load(file, "{at_s: 9, do: cut, link: a-dear}", "{at_s: 2, do: surge, factor: 3}")
    assert events == [Surge(at_s=2, factor=3), Cut(at_s=9, link="a-dear")]


def test_faults_may_overlap_unless_they_set_the_same_thing(file):
    events = load(
        file,
        "{at_s: 1, do: drop, link: a-dear}",
        "{at_s: 2, do: drop, link: a-cheap, share: 0.25}",
        "{at_s: 3, do: mtu, link: a-dear, bytes: 1400}",
        "{at_s: 4, do: repair, link: a-dear}",
        "{at_s: 5, do: drop, link: a-dear}",
        "{at_s: 6, do: fill, router: dear}",
        "{at_s: 7, do: wipe, router: dear, what: groups}",
    )
    assert [describe(event) for event in events[1:3] + events[5:]] == [
        "drop 25% on a-cheap",
        "MTU of 1400 on a-dear",
        "fill the tables of dear",
        "wipe the groups of dear",
    ]


def test_surges_multiply():
    events = [Surge(at_s=2, factor=3, for_s=4), Surge(at_s=5, factor=2)]
    assert [surge_factor(events, t, t) for t in (0, 2, 5, 6)] == [1, 3, 6, 2]
    assert [surge_factor(events, 0, end) for end in (2, 3, 9)] == [1, 3, 6]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (["{at_s: 1, do: cut, link: a-daer}"], "event 1: there is no link 'a-daer'; did you mean"),
        (["{at_s: 1, do: restart, router: q}"], "no router 'q'"),
        (["{at_s: 60, do: kill}"], "the steps end at 60 s"),
        (["{at_s: 1, do: kill, for_s: 5}", "{at_s: 3, do: kill}"], "not over until 6 s"),
        (["{at_s: 1, do: flood}"], "flood"),
        (["{at_s: 1, do: kill, for: 5}"], "unknown field `for`"),
        (["{do: kill}"], "at_s"),
        (["{at_s: 1, do: drop, link: a-dear, share: 30}"], "share"),
        (["{at_s: 1, do: mtu, link: a-dear, bytes: 20}"], "bytes"),
        (["{at_s: 1, do: foreign, link: q, share: 1}"], "no link 'q'"),
        (["{at_s: 1, do: wipe, router: a, what: ports}"], "ports"),
        (["{at_s: 1, do: mute, router: daer}"], "no router 'daer'; did you mean"),
        (["{at_s: 1, do: fill, router: a}"] * 2, "never ends; give it a for_s"),
        (["{at_s: 1, do: restart, router: a}", "{at_s: 2, do: wipe, router: a}"], "until 3 s"),
        (["{at_s: 1, do: kill}", "{at_s: 2, do: failover}"], "not over until 3 s"),
        (["{at_s: 1, do: failover}", "{at_s: 9, do: failover}"], "event 2: there is one standby"),
    ],
)
def test_mistakes_are_named(file, events, message):
    with pytest.raises(InputError, match=message):
        load(file, *events)
