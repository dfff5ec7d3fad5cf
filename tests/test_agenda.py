import weakref

from rbc.agenda import Agenda, Timer


def test_stopped_timers_let_go_of_their_actions_and_the_others_fire_in_order():
    agenda, fired, actions = Agenda(), [], weakref.WeakSet()
    for number in range(20_000):
        timer = Timer(agenda, lambda number=number: fired.append(number))
        actions.add(timer.action)
        timer.start(20_000 - number)
        if number % 1000:
            timer.stop()
    assert len(actions) < 2000
    while agenda.fire_next(20_000):
        pass
    assert fired == list(range(19_000, -1, -1000))
