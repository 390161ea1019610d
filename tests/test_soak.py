from benchmarks.soak import soak


def test_a_short_soak_accounts_for_every_value():
    outcome = soak(6_000_000, seed=2, resets=0)
    assert outcome.wrong == 0
    assert outcome.delivered + outcome.lost_by_cause.total() == outcome.produced
    assert 0 < outcome.lost_by_cause.total() < outcome.delivered
    assert len(outcome.board_heap_bytes[0]) > 4
    assert outcome.board_growth_bytes() < 4096
