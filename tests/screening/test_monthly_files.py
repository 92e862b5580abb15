import numpy as np

from predictor import predict, read


def test_every_monthly_file_predicts_and_no_two_satellites_share_an_orbit(shared):
    paths = sorted((shared / "monthly").iterdir())
    assert len(paths) == 164
    for path in paths:
        navigation = read(path)
        prediction = predict(navigation, days=0.05)
        places = np.array([prediction.states(sat, prediction.start).position_ecef for sat in prediction.satellites])
        assert len(places) >= 26, path.name
        assert np.sort(np.linalg.norm(places[:, None] - places, axis=-1), axis=1)[:, 1].min() > 5e4, path.name
