import ctypes

import pytest

from exact_mdp.runtime import machine_code


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TURNSTILE_CACHE", str(tmp_path / "kept"))
    return tmp_path / "kept"


def answer(number):
    """What a function that returns the number gives, and whether it had to be compiled."""
    asked = []

    def text():
        asked.append(number)
        return f"define i64 @answer() {{ ret i64 {number} }}"

    return ctypes.CFUNCTYPE(ctypes.c_int64)(machine_code.address_of("answer", text, number))(), bool(asked)


def test_code_is_compiled_once(folder):
    assert [answer(7), answer(8), answer(7)] == [(7, True), (8, True), (7, False)]


@pytest.mark.parametrize("spoil", [lambda x: b"", lambda x: x[:200], lambda x: x[:100] + bytes([x[100] ^ 1]) + x[101:]])
def test_a_damaged_entry_is_compiled_again(folder, spoil):
    answer(7)
    (entry,) = folder.iterdir()
    entry.write_bytes(spoil(entry.read_bytes()))
    assert [answer(7), answer(7)] == [(7, True), (7, False)]


def test_an_entry_under_anothers_name_is_not_run(folder):
    answer(7), answer(8)
    one, other = folder.iterdir()
    one.write_bytes(other.read_bytes())
    assert [answer(7)[0], answer(8)[0]] == [7, 8]


def test_code_for_another_processor_is_not_run(folder, monkeypatch):
    answer(7)
    monkeypatch.setattr(machine_code, "_processor", lambda: {"cpu": "generic", "features": ""})
    assert answer(7) == (7, True)


def test_a_folder_that_cannot_be_written_only_costs_time(folder):
    folder.write_text("a file in the way")
    assert [answer(7), answer(7)] == [(7, True), (7, True)]


def test_only_its_own_oldest_entries_are_removed(folder, monkeypatch):
    monkeypatch.setattr(machine_code, "MOST_ENTRIES", 2)
    folder.mkdir()
    (mine := folder / "mine.kernel").write_text("")
    assert [answer(n)[0] for n in range(4)] == [0, 1, 2, 3]
    assert len(list(folder.iterdir())) == 3 and mine.exists()
