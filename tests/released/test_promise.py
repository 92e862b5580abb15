"""A program written for a release keeps working: nothing in the listing may vanish. Never delete a line from it."""

from pathlib import Path

from tests.released import surface

RELEASED = set(Path(__file__).with_name("listing.txt").read_text().splitlines())
OUTPUTS = ("key ", "file ", "column ", "route ", "parameter ")


def breaches(released, present):
    """What has vanished, and what a released call must now be given. A requirement may be dropped."""
    vanished = {fact for fact in released - present if not fact.startswith("required ")}
    demanded = {fact for fact in present - released if fact.startswith("required ")}
    return sorted(vanished | {fact for fact in demanded if f"callable {fact.split()[1]}" in released})


def test_names_arguments_and_flags():
    released = {fact for fact in RELEASED if not fact.startswith(OUTPUTS)}
    assert breaches(released, {*surface.python_facts(), *surface.header_facts(), *surface.flag_facts()}) == []


def test_json_keys_files_and_routes(tmp_path):
    released = {fact for fact in RELEASED if fact.startswith(OUTPUTS)}
    assert breaches(released, set(surface.output_facts(tmp_path))) == []


def test_a_changed_signature_is_a_breach(monkeypatch):
    import predictor

    def write(navigation, path, level, format="json"):
        pass

    monkeypatch.setitem(vars(predictor), "write", write)
    assert breaches({fact for fact in RELEASED if " predictor.write" in fact}, set(surface.python_facts())) == [
        "argument predictor.write format at 2",
        "argument predictor.write navigation at 1",
        "argument predictor.write path at 0",
        "default predictor.write format = None",
        "required predictor.write level",
    ]
