"""What the program promises: a release's command lines still run, and give the files that it wrote.

commands.txt has the lines, under their command. Between them they use every flag and choice.
"""

import json
import re
import shlex
import string

import h5py
import numpy as np

# Each of these flags changes what is read from film.h5, so one that is ignored shows in the result.
SHARED = {
    "FILM": "film.h5 --group b --frame 0 --positions moved --radii reach --charges load "
    "--dims 2 --cell 1,1.5",
    "RUN": "--timing times.json --threads 3 --progress 9 --quiet",
}
# These attributes say which release wrote a file, and how.
PROVENANCE = ("@version", "@command_line", "@format_version")


def words_of(command, line):
    return [command, *shlex.split(string.Template(line).substitute(SHARED))]


def value_of(words, *flags):
    return next((words[i + 1] for i, word in enumerate(words) if word in flags), None)


def outputs_of(words):
    names = [value_of(words, "-o", "--output"), value_of(words, "--vtkhdf")]
    return [] if words[0] == "info" else list(filter(None, names))


def contents(path):
    """All datasets and attributes, the latter as OWNER@NAME."""
    found = {}

    def take(name, item):
        found.update({f"{name}@{key}": np.asarray(value) for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            found[name] = np.asarray(item[()])

    with h5py.File(path, "r") as file:
        take("", file)
        file.visititems(take)
    return found


def allowance(words, name):
    """The relative L2 difference from the release's dataset that is no break."""
    if words[0] == "potential" and re.search("(potential|gradient)$", name):
        # Both releases may be as far from the true sum as the tolerance.
        return 2 * float(value_of(words, "--tol") or 1e-6)
    # The generators call the system's mathematical functions, whose last bits vary.
    return 1e-13 if words[0] == "generate" else 0


def differences(words, old_path, new_path):
    """The parts of the release's file that today's lacks or has otherwise. It may have more."""
    new = contents(new_path)
    for name, old in contents(old_path).items():
        if name not in new or (name not in PROVENANCE and old.shape != new[name].shape):
            yield f"{old_path.name}: {name} is lost, or has another shape"
        elif name not in PROVENANCE and not is_close(old, new[name], allowance(words, name)):
            yield f"{old_path.name}: {name} differs"


def is_close(old, new, allowed):
    if old.dtype != new.dtype:
        return False
    if allowed and old.dtype.kind == "f":
        return np.linalg.norm(new - old) <= allowed * np.linalg.norm(old)
    return np.array_equal(old, new, equal_nan=old.dtype.kind == "f")


def keys_of(tree, prefix=""):
    for key, value in tree.items():
        yield from keys_of(value, f"{key}.") if isinstance(value, dict) else [prefix + key]


def observations(words, stdout, folder):
    """What a run shows besides its HDF5 files. The wording of a summary is free to change."""
    yield "prints" if stdout else "is quiet"
    if words[0] == "info":
        yield from re.findall(r"\d+ points|\d+-D|periodic in \w+|\([-\d.e, ]+\)", stdout)
    if "--verify" in words and re.search(r"error.*\d", stdout):
        yield "prints an error"
    if timing := value_of(words, "--timing"):
        times = json.loads((folder / timing).read_text())
        yield f"times {times['threads']} threads"
        yield from (f"times {key}" for key in keys_of(times))


def breaks(program, release, words, observed):
    """Runs one line in the program's folder, on the release's own inputs."""
    outputs = outputs_of(words)
    for word in set(words) - set(outputs):
        if (release / "files" / word).is_file():
            (program.directory / word).write_bytes((release / "files" / word).read_bytes())
    done = program.attempt(*words, ranks=0)
    if done.returncode:
        return [done.stderr]
    today = set(observations(words, done.stdout, program.directory))
    found = [f"no longer {fact}" for fact in observed if fact not in today]
    for name in outputs:
        found += differences(words, release / "files" / name, program.directory / name)
    return found
