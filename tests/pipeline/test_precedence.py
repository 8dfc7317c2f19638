import threading

from codawatch.pipeline.precedence import Precedence


def test_other_work_waits_until_dvv_is_through():
    precedence = Precedence()
    other = threading.Thread(target=precedence.give_way, args=[600])
    with precedence.taken():
        other.start()
        other.join(0.05)
        assert other.is_alive()
    other.join(60)
    assert not other.is_alive()


def test_work_with_a_deadline_goes_on_beside_a_long_catching_up():
    precedence = Precedence()
    other = threading.Thread(target=precedence.give_way, args=[0.01], daemon=True)
    with precedence.taken():
        other.start()
        other.join(60)
        assert not other.is_alive()
