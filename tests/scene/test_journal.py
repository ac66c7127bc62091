"""The journal, its parts and its trials, on real objects."""

from contextlib import contextmanager

import pytest
import rigs
from support import module

journals = module("scene.journal")


def test_a_trial_takes_back_arrays_texts_and_references_and_drops_what_was_put_off():
    parent, obj = rigs.empty("Parent"), rigs.empty()
    with journals.trial() as journal:
        journal.set(obj, "location", (1, 2, 3))
        journal.set(obj, "rotation_mode", "ZYX")
        journal.part().set(obj, "parent", parent)
        journal.on_success(setattr, obj, "name", "Renamed")
        assert (obj.location[:], obj.rotation_mode, obj.parent) == ((1, 2, 3), "ZYX", parent)
    assert (obj.location[:], obj.rotation_mode, obj.parent, obj.name) == ((0, 0, 0), "XYZ", None, "Empty")


def test_a_trial_that_fails_is_taken_back_inside_its_undo_context():
    obj, seen = rigs.empty(), []

    @contextmanager
    def watching():
        seen.append(obj.rotation_mode)
        yield
        seen.append(obj.rotation_mode)

    with pytest.raises(KeyboardInterrupt), journals.trial(watching) as journal:
        journal.set(obj, "rotation_mode", "ZYX")
        raise KeyboardInterrupt
    assert seen == ["ZYX", "XYZ"]


def test_a_part_is_taken_back_alone():
    obj = rigs.empty()
    with journals.Journal() as journal:
        journal.set(obj, "location", (1, 2, 3))
        with pytest.raises(MemoryError), journal.part() as part:
            part.set(obj, "scale", (2, 2, 2))
            part.on_success(setattr, obj, "name", "Renamed")
            raise MemoryError
    assert (obj.location[:], obj.scale[:], obj.name) == ((1, 2, 3), (1, 1, 1), "Empty")


def test_an_undo_step_that_fails_does_not_stop_the_others():
    obj = rigs.empty()
    with pytest.raises(TypeError), journals.trial() as journal:
        journal.set(obj, "location", (1, 2, 3))
        journal.on_error(setattr, obj, "rotation_mode", "no such mode")
    assert obj.location[:] == (0, 0, 0)
