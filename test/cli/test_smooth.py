import json


def test_a_smoothed_track_is_nearer_the_truth(kmef):
    kmef("simulate harbour -o .")
    errors = []
    for flag in ("", "--smooth"):
        kmef(f"track network.yaml measurements.csv -o e.csv {flag}")
        errors.append(json.loads(kmef("evaluate e.csv truth.csv --json"))["rmse"])
    assert errors[1] < 0.7 * errors[0]
    assert "--smooth has none" in kmef("track network.yaml m.csv -o e.csv --smooth --loss 0.1", 2)
