"""The node's files on real littlefs: power cuts, a full or damaged flash, and wear."""

import pytest

from tests.support.littlefs import run_on_littlefs
from tkp_host.node import wear

PORTS = pytest.mark.parametrize("port", ["rp2", "esp32"])


@PORTS
def test_a_cut_at_any_write_of_a_settings_change_leaves_the_old_or_the_new(port):
    found = run_on_littlefs(
        """
def settings(number):
    # Some are too long to live in the folder's entry.
    return {"acquisition": {"fs_uhz": 10**9 + number}, "log_every_us": 10**6, "latch": None,
            "pad" * (number % 3 * 90): None}

flash = new_flash(16)
flash.cuts = []
for number in range(1, 19):  # Enough for the folder's block to be erased and rewritten.
    flash.note = number
    documents.store("settings", settings(number))
    History().count_boot()
flash.note = 19
documents.discard("settings")

stored = {number: settings(number) for number in range(1, 19)}
seen = []
for blocks, number in flash.cuts:
    mount(blocks)
    loaded = documents.load("settings")
    age = [old for old in (0, 1) if loaded == stored.get(number - old)]
    history = History()
    seen.append([age, history.problem, number - history.boot])
    documents.store("settings", settings(0))
    assert documents.load("settings") == settings(0)
print(json.dumps(seen))
""",
        port,
    )
    assert len(found) > 200
    assert {tuple(age) for age, _, _ in found} == {(0,), (1,)}
    assert {problem for _, problem, _ in found} == {None}
    assert {boots_behind for _, _, boots_behind in found} == {0, 1}


@PORTS
def test_a_cut_at_any_write_of_a_rotation_loses_only_the_save_in_hand(port):
    found = run_on_littlefs(
        """
flash = new_flash(16)
history = History()
history.save(Batch(0, 230), 2)
flash.cuts = []
saved = 230
for count in (20, 10, 3, 30, 100):  # Into a new file, within its entry, out of it, and on again.
    flash.note = (saved, saved + count)
    history.save(Batch(saved, count), 2)
    saved += count

seen = []
for blocks, (before, after) in flash.cuts:
    mount(blocks)
    history = History()
    ticks = ticks_in(history.log)
    assert ticks == list(range(ticks[0], ticks[-1] + 1)), ticks
    history.save(Batch(ticks[-1] + 1, 5), 2)
    assert ticks_in(history.log)[-7:] == list(range(ticks[-1] - 1, ticks[-1] + 6))
    seen.append([before, len(ticks), ticks[-1] + 1, after, history.log.problem])
print(json.dumps(seen))
""",
        port,
    )
    assert len(found) > 80
    for saved_before, kept, end, saved_after, problem in found:
        assert saved_before <= end <= saved_after
        assert 128 <= kept <= 256
        assert problem is None
    assert {end == before for before, _, end, _, _ in found} == {True, False}


def test_a_full_flash_shortens_the_log_and_says_so():
    ticks, problem, unsaved = run_on_littlefs("""
new_flash(16)
history = History()
history.count_boot()
for first in range(0, 4000, 50):
    history.save(Batch(first, 50), 64)
print(json.dumps([ticks_in(history.log), history.log.problem, history.unsaved]))
""")
    assert ticks == list(range(ticks[0], 4000))
    assert 500 < len(ticks) < 16 * 128
    assert "flash is full" in problem
    assert unsaved == 0


def test_a_flash_with_no_room_at_all_is_reported_until_there_is_some():
    during, after = run_on_littlefs("""
new_flash(16)
files = 0
try:
    while True:
        with open("/%d" % files, "wb") as file:
            file.write(ERASED)
        files += 1
except OSError:
    pass
history = History()
history.count_boot()
history.keep_error("anything", 0, 4)
history.save(Batch(0, 50), 4)
during = [history.failing, history.unsaved, history.problem, history.log.problem]
for number in range(files):
    os.remove("/%d" % number)
history.save(Batch(50, 50), 4)
print(json.dumps([during, [history.failing, ticks_in(history.log)]]))
""")
    assert during[:2] == [True, 51]
    assert all("flash is full" in problem for problem in during[2:])
    assert after == [False, list(range(50, 100))]


def test_damage_to_any_block_is_reported_or_harmless():
    found = run_on_littlefs("""
flash = new_flash(16)
stored = {"acquisition": {"fs_uhz": 10**9}, "pad": "x" * 600}
documents.store("settings", stored)
history = History()
history.count_boot()
history.save(Batch(0, 300), 4)

seen = []
for block in range(2, 16):  # Without the first two, MicroPython itself mounts nothing.
    for pair in ([block], [block, block ^ 1]):
        blocks = list(flash.blocks)
        for spoilt in pair:
            blocks[spoilt] = bytes(range(256)) * 16
        try:
            mount(blocks)
        except OSError:
            vfs.mount(vfs.VfsPosix(), "/")
            continue
        try:
            settings = "same" if documents.load("settings") == stored else "other"
        except TkpError:
            settings = "reported"
        history = History()
        history.count_boot()
        history.save(Batch(300, 10), 4)
        ticks = ticks_in(history.log)
        assert [tick for tick in ticks if tick is not None] == sorted(set(ticks) - {None})
        seen.append([settings, None in ticks, ticks[-1] if ticks else history.log.problem])
print(json.dumps(seen))
""")
    assert {settings for settings, _, _ in found} >= {"same", "reported"}
    assert any(has_damaged_records for _, has_damaged_records, _ in found)
    assert all(last == 309 or "damaged" in last for _, _, last in found)


@pytest.mark.parametrize(
    ("port", "geometry", "records_a_save"),
    [("rp2", wear.RP2, 1), ("rp2", wear.RP2, 6), ("rp2", wear.RP2, 100), ("esp32", wear.ESP32, 6)],
)
def test_the_wear_and_capacity_figures_match_counted_erases(port, geometry, records_a_save):
    saves, files = 1500 if records_a_save < 100 else 600, 24
    erases, fewest_records, free_bytes = run_on_littlefs(
        """
flash = new_flash(40)
history = History()
history.count_boot()
free_bytes = history.free_bytes()
history.save(Batch(0, 128 * given["files"]), given["files"])
flash.erases = [0] * 40
batch, fewest = Batch(0, given["count"]), 1 << 20
content = batch.as_records(1)
batch.as_records = lambda boot: content
for _ in range(given["saves"]):
    history.save(batch, given["files"])
    fewest = min(fewest, history.log.count())
print(json.dumps([flash.erases, fewest, free_bytes]))
""",
        port,
        count=records_a_save,
        saves=saves,
        files=files,
    )
    assert sum(erases) / saves == pytest.approx(wear.erases_a_save(records_a_save, geometry), 0.1)
    # In so short a run the folder's blocks stand out: they move on after about 100 erases.
    assert max(erases) < sum(erases) / (free_bytes // 4096) + 110
    promised = wear.days_that_fit(files * 4096, 86_400)
    assert promised <= fewest_records <= promised + records_a_save
