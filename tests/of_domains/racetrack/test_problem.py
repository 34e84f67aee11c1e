from domains import Racetrack
from domains.racetrack.track import Track


def test_racetrack_moves_by_hand():
    track = Racetrack(Track(("s......", "..x....", "......g")), success=0.75)
    assert track.transitions(track.initial_state(), (0, 0)) == [((0, 0, 0, 0), 1.0)]
    assert dict(track.transitions((0, 1, 0, 1), (0, 1))) == {(0, 3, 0, 2): 0.75, (0, 2, 0, 1): 0.25}
    assert track.transitions((0, 1, 0, 1), (1, 0))[0] == ((0, 1, 0, 0), 0.75)  # into the wall
    assert track.transitions((0, 1, 0, 1), (1, 1))[0] == ((1, 3, 1, 2), 0.75)  # clipping past it
    assert track.transitions((0, 5, 0, 2), (0, 0)) == [((0, 6, 0, 0), 1.0)]  # off the map
