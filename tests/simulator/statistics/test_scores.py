import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cusumd.detector.events import Incident
from cusumd.simulator.statistics.scores import score

HOURS = np.arange(40.0)
ATTACKS = [(5, 14), (30, 33)]


def scored(*spans):
    return score(HOURS, [Incident("p1", opened, closed, 1) for opened, closed in spans], ATTACKS)


def test_incidents_that_match_the_attacks_score_one():
    result = scored((5, 15), (30, 34))
    assert (result.s, result.found, result.false_alarm_steps) == (1, 2, 0)


def test_always_alarming_scores_three_quarters():
    result = scored((0, None))
    assert (result.s, result.delays, result.false_alarm_steps) == (0.75, [0, 0], 26)


def test_never_alarming_scores_a_quarter():
    result = scored()
    assert (result.s, result.found, result.delays) == (0.25, 0, [None, None])


def test_an_attack_includes_its_end_and_an_incident_does_not():
    assert scored((3, 5), (33, 34)).delays == [None, 3]


def test_a_file_that_is_all_attack_has_no_false_steps():
    assert score(HOURS, [Incident("p1", 0, None, 1)], [(0, 39)]).s == 1


@given(st.lists(st.tuples(st.integers(0, 39), st.integers(1, 12)), max_size=5))
def test_the_score_equals_a_count_hour_by_hour(spans):
    alarmed = {hour for start, hours in spans for hour in range(start, min(start + hours, 40))}
    attacks = [range(start, end + 1) for start, end in ATTACKS]
    attacked = {hour for attack in attacks for hour in attack}
    late = [
        next((index / len(attack) for index, hour in enumerate(attack) if hour in alarmed), 1)
        for attack in attacks
    ]
    result = scored(*((start, start + hours) for start, hours in spans))
    assert result.false_alarm_steps == len(alarmed - attacked)
    assert result.s_ttd == pytest.approx(1 - sum(late) / 2)
    rates = len(alarmed & attacked) / 14, 1 - len(alarmed - attacked) / 26
    assert result.s_clf == pytest.approx(sum(rates) / 2)
