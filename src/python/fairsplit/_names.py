"""What a Python user knows the C functions and the inner arguments in a message as."""

import re
from collections.abc import Container

# fsp_KIND_NAME is the method NAME of the class for its KIND, with the exceptions that follow.
_CLASSES = {
    "box": "BoxSearch",
    "contact": "ContactSearch",
    "context": "Context",
    "fmm": "FMM",
    "halo": "Halo",
    "mesh": "Mesh",
    "mesh_pairs": "MeshPairs",
    "migration": "Migration",
    "overlap": "OverlapSearch",
    "radius": "RadiusSearch",
    "skin": "Skin",
    "tree": "Tree",
    "wspd": "WSPD",
}
_EXCEPTIONS = {
    "FSP_RULE_SUM": 'rule="sum"',
    "fsp_closest_pair": "closest_pair",
    "fsp_context_agree": "Context.together",
    "fsp_context_create": "Context()",
    "fsp_context_create_fortran": "Context()",
    "fsp_fmm_evaluate_strided": "FMM.evaluate",
    "fsp_graph_spanner": "spanner",
    "fsp_graph_spanning_tree": "spanning_tree",
    "fsp_halo_forward_begin": "Halo.forward",
    "fsp_halo_group_begin": "Halo.forward_group or reverse_group",
    "fsp_halo_positions_begin": "Halo.forward_positions",
    "fsp_halo_reduce_begin": "Halo.reverse",
    "fsp_halo_reverse_begin": "Halo.reverse",
    "fsp_knn_all": "knn without x",
    "fsp_knn_halo": "knn_halo",
    "fsp_knn_query": "knn with x",
    "fsp_migration_create": "Migration()",
    "fsp_skin_check": "Skin.expired",
    "fsp_tree_build": "Tree()",
    "fsp_tree_get_caller_ids": "Tree.ids",
    "fsp_wspd_get_points": "WSPD.points",
    "fsp_wspd_knn": 'knn with method="wspd"',
    "fsp_wspd_store": "WSPD.pairs",
}

# A message may start with the name of an inner argument. These are what public calls name it.
_OUTER_NAMES = {
    "leaf_size": ("leafsize",),
    "max_radius": ("distance_upper_bound",),
    "memory_limit": ("size",),
    "message_cap": ("size",),
    "points": ("data", "x", "targets"),
    "r": ("radii",),
    "radius": ("r", "max_distance", "radii"),
    "threads": ("workers",),
    "tolerance": ("tol",),
}

# Or it starts with the bad item, and these are the arguments that can hold one. The first
# pattern that matches counts.
_HOLDERS = {
    ".* more than one element": ("element_ids",),
    ".* more than one face": ("face_ids",),
    "id ": ("ids",),
    "the box ": ("boxes",),
    "the charge ": ("charges",),
    "the element .* has an? (negative )?id": ("element_ids",),
    "the element ": ("elements",),
    "the face .* has a negative id": ("face_ids",),
    "the face .* has the thickness": ("thicknesses",),
    "the face ": ("faces",),
    "the greatest distance ": ("max_distance",),
    "the node ": ("nodes", "next_nodes"),
    "the point ": ("data",),
    "the query ": ("x",),
    "the radius of the point ": ("r", "radii"),
    "the radius of the query ": ("radii", "r"),
    "the radius of the sphere ": ("radii",),
    "the sphere ": ("x",),
    "the target ": ("targets",),
    "the weight ": ("weights",),
}


def python_name(name: str) -> str:
    """The counterpart of a name in C."""
    kind = max((k for k in _CLASSES if name.startswith(f"fsp_{k}_")), key=len, default=None)
    usual = name.replace(f"fsp_{kind}_", f"{_CLASSES[kind]}.") if kind else name
    return _EXCEPTIONS.get(name, usual)


def _with_outer_name(text: str, arguments: Container[str]) -> str:
    for item, holders in _HOLDERS.items():
        if re.match(item, text):
            return next((f"{name}: {text}" for name in holders if name in arguments), text)
    inner = re.split(r"\W", text)[0]
    outer = (name for name in (inner, *_OUTER_NAMES.get(inner, ())) if name in arguments)
    return next(outer, inner) + text[len(inner) :]


def in_python_terms(text: str, arguments: Container[str]) -> str:
    """A message, for a call that has these arguments."""
    text = re.sub(r"\b(fsp|FSP)_\w+", lambda found: python_name(found[0]), text)
    return _with_outer_name(text, arguments)
