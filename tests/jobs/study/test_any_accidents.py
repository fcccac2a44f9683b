"""The samples under every mark stay the same through any row of accidents to a study's files and its table."""

import os
from dataclasses import replace

import pytest

from eegviewer.jobs.cohort.animals import Animal, checked_animals
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.study.joining import join_animals
from eegviewer.jobs.study.storage import new_study, read_study
from eegviewer.jobs.study.study_file import save_study
from tests.timelines import AnimalsFiles


class StudysFiles(AnimalsFiles):
    """The same animal, whose time line only its study makes. The study has to find renamed files by itself."""

    def __init__(self, root, seed):
        self.listed = set()
        super().__init__(root, seed, dated=True)

    @property
    def study(self):
        if not (self.folder / "trial.study").exists():
            return new_study(self.folder, [Animal("rat", "", ())], "trial")
        return read_study(self.folder / "trial.study")[0]

    @property
    def timeline(self):
        return self.study.animals[0].timeline

    def accidents(self):
        return [*super().accidents(), self.rename_animal, self.take_in_again, self.drop_from_the_table]

    def _save_animal(self, animal):
        save_study(replace(self.study, animals=tuple(checked_animals([animal])), time_zone=self.zone))

    def join(self):
        (animal,) = self.study.animals
        known = {file.path for file in animal.files}
        new_paths = [
            path for number, path in self.files.items() if number not in self.listed and path not in known
        ]
        self._save_animal(replace(animal, files=(*animal.files, *map(Member, new_paths))))
        self.listed |= self.files.keys()
        study, notes = join_animals(self.study)
        assert not study.joining_due, (notes, self.log)
        save_study(study)

    def bring_back(self):
        self.listed -= self.away.keys()
        super().bring_back()

    def rename_animal(self):
        self._save_animal(replace(self.study.animals[0], name=f"rat {len(self.log)}"))
        self.join()

    def take_in_again(self):
        self._save_animal(Animal(f"new {len(self.log)}", "", tuple(map(Member, self.files.values()))))
        self.join()

    def drop_from_the_table(self):
        if len(self.files) > 2:
            self.join()
            self.lose()
            (animal,) = self.study.animals
            self._save_animal(
                replace(animal, files=tuple(file for file in animal.files if file.path.exists()))
            )
            self.join()


@pytest.mark.parametrize("seed", range(int(os.environ.get("ACCIDENT_SEEDS", "3"))))
def test_the_samples_under_every_mark_stay_the_same(tmp_path, seed):
    studys_files = StudysFiles(tmp_path, seed)
    studys_files.run(25)
    assert studys_files.made
