from daemons import SCALE, SCALE_HZ


def test_echo_plays_the_scale(daemon):
    daemon.sh(f'echo "{SCALE}" > "$M/speaker"', check=True)
    assert daemon.pitches() == SCALE_HZ
    daemon.assert_unharmed()
