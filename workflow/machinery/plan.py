"""From the configuration to the files and parameters of each rule, with every early check."""

import inspect
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import netdiff as nd
from workflow.machinery import code, folders, grids, inputs, settings, sheets
from workflow.machinery.code import ROOT
from workflow.machinery.errors import StudyError, suggestion
from workflow.machinery.files import safe_name, sha256
from workflow.machinery.grids import MOLECULE

SIMULATORS = ("simulate_first_passage", "simulate_trajectories", "simulate_encounters")
TAKEN = ("synthetic", "measured", "published")  # the study's own folders of results


class Plan:
    """The files and parameters of the networks, sweeps and figures, for the Snakefile.

    Creating it checks the configuration and the sheet. `check` also checks each function's call.
    """

    def __init__(self, config: Mapping[str, Any], configfiles: Sequence[str | Path] = ()) -> None:
        self.config = settings.checked(config)
        self._folders = [Path.cwd(), *(Path(file).parent for file in configfiles), ROOT]
        self.own_sheet: Path | None = None
        self.results, self.specimens = self._specimens()
        self.label = Path(self.results).name
        lattices = self._generated(self.config["lattices"], "lattices")
        if repeated := lattices.keys() & self.specimens.keys():
            name = min(repeated)
            raise StudyError(f"the sheet repeats the name {name!r} of a lattice; rename that row")
        self.networks = self.specimens | lattices
        self._by_file = {safe_name(name): network for name, network in self.networks.items()}
        self.sweeps = {name: self._sweep(name) for name in self.config["sweeps"]}
        self.figures = {name: self._figure(name) for name in self.config["figures"]}
        if unknown := set(self.config["outlook"]) - self.figures.keys():
            name = min(unknown)
            hint = suggestion(name, self.figures)
            raise StudyError(f"config key outlook: there is no figure {name!r}; {hint}")

    def check(self) -> None:
        for name, sweep in self.sweeps.items():
            arguments = ["seed", *sweep["grid"], *sweep["parameters"]]
            code.check_call(sweep["function"], f"config key sweeps.{name}", 0, arguments)
            for molecule in sweep["molecules"].values():
                try:
                    nd.read_molecule(molecule["file"])
                except ValueError as error:
                    raise StudyError(f"config key sweeps.{name}: {error}") from None
        for name, figure in self.figures.items():
            key, arguments = f"config key figures.{name}", ["networks", *figure["parameters"]]
            code.check_call(figure["function"], key, len(figure["sweeps"]), arguments)

    def check_quoting(self, *, as_script: bool) -> None:
        """Refuse names with shell characters that Snakemake does not quote for a cluster job."""
        unsafe = "'\\" if as_script else "'\\$`"
        keys = ("networks", "data_dir", "experiments", "control", "results_name")
        paths = [self.config.get(key) or "" for key in keys]
        for name in map(str, [*self.sweeps, *self.figures, *paths, *self._folders]):
            if set(name) & set(unsafe):
                raise StudyError(
                    f"{name!r} cannot be passed safely to a cluster job; rename it without any of "
                    f"{' '.join(unsafe)}, or run locally"
                )

    def fingerprint(self, task: str, *functions: str) -> str:
        """A checksum of the code that a job runs: its task, and the functions that it is given."""
        return code.fingerprint(str(ROOT / task), *functions)

    def results_name(self, default: str) -> str:
        """The name of the folder for the results of a user's sheet."""
        name = self.config.get("results_name")
        return default if name is None else str(name)

    # Networks

    def network_file(self, name: str) -> str:
        return f"{self.results}/networks/{safe_name(name)}.nc"

    def warning_files(self) -> dict[str, str]:
        """For each network that is read from a file, the file of the reader's warnings."""
        read = (name for name, network in self.networks.items() if "file" in network)
        return {name: f"{self.results}/networks/{safe_name(name)}.warnings" for name in read}

    def network_stems(self, *, generated: bool) -> list[str]:
        return [stem for stem, net in self._by_file.items() if ("generator" in net) == generated]

    def recipe(self, stem: str) -> dict[str, Any]:
        """Everything that determines the content of one network's file."""
        network = self._by_file[stem]
        recipe = {k: v for k, v in network.items() if k not in ("kind", "source", "credit", "url")}
        if "file" in network and not network["url"]:  # a download has its sha256
            files = [network["file"], network["options"].get("nodes", network["file"])]
            recipe["content"] = inputs.content_checksum(inputs.with_companions(files))
        return recipe

    def downloaded(self, stem: str) -> list[str]:
        network = self._by_file[stem]
        return [network["file"]] if network["url"] else []

    def download(self, folder: str) -> dict[str, Any]:
        """The network that is downloaded into the folder of this name."""
        for network in self.specimens.values():
            if network.get("url") and network["sha256"].startswith(folder):
                return network
        raise StudyError(f"no row of the sheet is downloaded to {sheets.DOWNLOADS / folder}")

    def described(self, names: Iterable[str]) -> dict[str, dict[str, Any]]:
        """The file and kind of each network, and whether it is synthetic."""
        return {
            name: {
                "file": self.network_file(name),
                "kind": self.networks[name]["kind"],
                "synthetic": "generator" in self.networks[name],
            }
            for name in names
        }

    def origins(self) -> dict[str, list[str]]:
        """The source, credit and checksum of each network."""
        keys = ("source", "credit", "sha256")
        return {name: [net.get(key, "") for key in keys] for name, net in self.networks.items()}

    def networks_of(self, *sweeps: str) -> list[str]:
        chosen = (self._named(sweep) for sweep in sweeps)
        names = (
            n for sweep in chosen for axis in sweep["network_axes"] for n in sweep["grid"][axis]
        )
        return list(dict.fromkeys(names))

    def network_files(self, *sweeps: str) -> dict[str, str]:
        return {name: self.network_file(name) for name in self.networks_of(*sweeps)}

    # Sweeps and figures

    def sweep_file(self, name: str) -> str:
        return f"{self.results}/sweeps/{name}.nc"

    def definition(self, name: str) -> dict[str, Any]:
        """Everything that determines a sweep's results, apart from its networks' files."""
        sweep = self._named(name)
        movies = {
            movie: self.recipe(safe_name(movie)) | {"axes": axes}
            for movie, axes in sweep["movies"].items()
        }
        checksum = self.fingerprint("workflow/machinery/shards.py:", sweep["function"])
        return sweep | {"movies": movies, "code": checksum}

    def movie_downloads(self, name: str) -> list[str]:
        stems = map(safe_name, self._named(name)["movies"])
        return [file for stem in stems for file in self.downloaded(stem)]

    def shard_files(self, name: str) -> list[str]:
        points = math.prod(grids.shape(self._named(name)))
        count = min(int(self.config["sweeps"][name].get("shards", 1)), points)
        return [f"{self.results}/shards/{name}/{i}-of-{count}.nc" for i in range(1, count + 1)]

    def simulators(self, name: str) -> list[str]:
        used = code.names_used(self._named(name)["function"])
        return [f"{self.results}/compiled/{name}" for name in SIMULATORS if name in used]

    def by_default(self, section: str) -> list[str]:
        """The sweeps or figures that a run without a target makes."""
        return [name for name, entry in self.config[section].items() if not entry.get("on_request")]

    def outlook_sweeps(self) -> list[str]:
        shown = (self.figures[name]["sweeps"] for name in self.config["outlook"])
        return list(dict.fromkeys(sweep for sweeps in shown for sweep in sweeps))

    def figure_files(self, names: Iterable[str], folder: str = "") -> list[str]:
        folder = folder or self.results
        return [f"{folder}/figures/{name}.{ending}" for name in names for ending in ("png", "pdf")]

    def caption(self, name: str) -> str:
        return code.docstring(self.figures[name]["function"])

    def _named(self, name: str) -> dict[str, Any]:
        if name not in self.sweeps:
            raise StudyError(
                f"there is no sweep {name!r} (is its --configfile given?); "
                f"{suggestion(name, self.sweeps)}"
            )
        return self.sweeps[name]

    def _specimens(self) -> tuple[str, dict[str, dict[str, Any]]]:
        choice, data_dir = self.config["networks"], self.config["data_dir"]
        if choice == "synthetic":
            if data_dir:
                raise StudyError(
                    f"config key data_dir is {data_dir!r}, but the synthetic networks read no "
                    "files; add networks=measured, or leave data_dir out"
                )
            return "results/synthetic", self._generated(self.config["synthetic"], "synthetic")
        sheet = ROOT / "config/measured.tsv" if choice == "measured" else Path(choice).expanduser()
        if not sheet.is_file():
            raise StudyError(
                f"config key networks: expected synthetic, measured or the path of a sheet, and "
                f"there is no file {choice!r}"
            )
        results = "results/measured"
        if sheet.resolve() != ROOT / "config/measured.tsv":
            name, self.own_sheet = self.results_name(sheet.stem), sheet
            results = folders.folder_for(sheet, "results", name, TAKEN)
        folder = Path(data_dir).expanduser() if data_dir else None
        if folder and not folder.is_dir():
            raise StudyError(f"config key data_dir: there is no folder {data_dir!r}")
        return results, sheets.read_sheet(sheet, folder)

    def _generated(self, groups: Mapping[str, Any], section: str) -> dict[str, dict[str, Any]]:
        networks, is_lattice = {}, section == "lattices"
        for group, entry in groups.items():
            key, turns = (section, group, "options"), {}
            known = inspect.signature(getattr(nd.generate, entry["generator"])).parameters
            for option, value in entry.get("options", {}).items():
                if option not in known or option == "seed":
                    hint = suggestion(option, (name for name in known if name != "seed"))
                    raise StudyError(f"config key {'.'.join(key)}.{option} is unknown; {hint}")
                turns[option] = value if isinstance(value, list) and not is_lattice else [value]
                settings.check_argument(option, turns[option] or [[]], (*key, option))
            for i in range(int(entry.get("count", 1))):
                name = group if is_lattice else f"{group}_{i + 1}"
                networks[name] = {
                    "kind": "lattice" if is_lattice else group,
                    "source": f"nd.generate.{entry['generator']}",
                    "generator": entry["generator"],
                    "options": {option: turn[i % len(turn)] for option, turn in turns.items()},
                    "jitter": entry.get("jitter", 0),
                    "seed": grids.seed_for(int(self.config["seed"]), name, {}, 0),
                }
        return networks

    def _sweep(self, name: str) -> dict[str, Any]:
        entry, key = self.config["sweeps"][name], f"sweeps.{name}"
        function = code.locate(entry["function"], self._folders, f"config key {key}.function")
        grid, network_axes, parameters = {}, [], entry.get("parameters", {})
        movies: dict[str, list[str]] = {}  # the axes that get each movie as a Timeline
        for axis, given in entry["grid"].items():
            if isinstance(given, dict) and "networks" in given:
                network_axes.append(axis)
                whole, given = given.get("movies"), self._select(given, f"{key}.grid.{axis}")
                for movie in filter(self._is_movie, given if whole else ()):
                    movies.setdefault(movie, []).append(axis)
            grid[axis] = grids.axis_values(given, f"{key}.grid.{axis}")
        if both := grid.keys() & parameters.keys():
            raise StudyError(f"config key {key}: {min(both)!r} is in both grid and parameters")
        if _is_part_of_study(function):
            for axis, values in grid.items():
                settings.check_argument(axis, values, (key, "grid", axis))
            _check_parameters(parameters, key)
        return {
            "name": name,
            "function": function,
            "seed": int(self.config["seed"]),
            "grid": grid,
            "network_axes": network_axes,
            "movies": movies,
            "molecules": self._molecules(grid.get(MOLECULE, [parameters.get(MOLECULE)]), key),
            "parameters": parameters,
            "replicates": int(entry.get("replicates", 1)),
        }

    def _molecules(self, values: Sequence[Any], key: str) -> dict[str, dict[str, str]]:
        """The path and the checksum of each value that names the file of a molecule."""
        found = {}
        for name in values:
            if isinstance(name, str) and name.lower().endswith((".yaml", ".yml", ".toml")):
                file = code.find(Path(name), self._folders, f"config key {key}: {MOLECULE}")
                found[name] = {"file": file, "sha256": sha256(Path(file))}
        return found

    def _select(self, choice: Mapping[str, Any], key: str) -> list[str]:
        """The names that {networks, prefer, movies, per_kind} stands for."""
        kind = {name: network["kind"] for name, network in self.networks.items()}
        names: list[str] = []
        words = choice["networks"] if isinstance(choice["networks"], list) else [choice["networks"]]
        for word in map(str, words):
            group = [name for name in self.specimens if word.lower() in ("all", kind[name])]
            if word not in kind and not group:
                hint = suggestion(word, ["all", *sorted({kind[n] for n in self.specimens}), *kind])
                raise StudyError(f"config key {key}: {self.label} has no network {word!r}; {hint}")
            names += [word] if word in kind and word != "all" else group
        names = list(dict.fromkeys(names))
        names = [name for name in names if kind[name] == choice.get("prefer")] or names
        if choice.get("movies"):
            names = list(filter(self._is_movie, names)) or names
        seen: Counter[str] = Counter()
        limit = choice.get("per_kind", math.inf)
        chosen = []
        for name in names:
            seen[kind[name]] += 1
            if seen[kind[name]] <= limit:
                chosen.append(name)
        return chosen

    def _is_movie(self, name: str) -> bool:
        return "frame_interval" in self.networks[name]

    def _figure(self, name: str) -> dict[str, Any]:
        entry, key = self.config["figures"][name], f"figures.{name}"
        function = code.locate(entry["function"], self._folders, f"config key {key}.function")
        if unknown := [sweep for sweep in entry["sweeps"] if sweep not in self.sweeps]:
            sweep = unknown[0]
            hint = suggestion(sweep, self.sweeps)
            raise StudyError(f"config key {key}.sweeps: there is no sweep {sweep!r}; {hint}")
        parameters = entry.get("parameters", {})
        if _is_part_of_study(function):
            _check_parameters(parameters, key)
        return {"function": function, "sweeps": entry["sweeps"], "parameters": parameters}


def _is_part_of_study(function: str) -> bool:
    folder = code.split(function)[0].resolve().parent
    return folder in (ROOT / "workflow/sweeps", ROOT / "workflow/figures")


def _check_parameters(parameters: Mapping[str, Any], key: str) -> None:
    for name, value in parameters.items():
        settings.check_argument(name, [value], (key, "parameters", name))
