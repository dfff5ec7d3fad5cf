from rbc.authority.issuing import unrevoked


def test_the_stops_of_the_oldest_train_make_way(monkeypatch):
    monkeypatch.setattr(unrevoked, "_MOST_TRAINS", 2)
    dropped = []
    stops = unrevoked.Unrevoked(dropped.append)
    for engine in (7, 8, 9):
        stops.keep(engine, [engine - 6])
    assert dropped == [7]
    assert [stops.of(engine) for engine in (7, 8, 9)] == [(), (2,), (3,)]
