"""The role that the name of a layer, a block or a feature's type suggests. Only whole words count."""

import functools
import re

# The first role that fits is taken, so "exit door" is an exit, and "floor 2 walls" are walls.
_ROLES = {
    "annotation": "text anno annotation dim dimension label tag sign signage arrow iden legend symbol symb "
    "lite lighting lamp luminaire leuchte leuchten beleuchtung demo demolition demolished abbruch "
    "overhead ovhd ceiling clng",
    "exit": "exit emergencyexit fireexit ausgang notausgang",
    "obstacle": "obstacle pillar column cols hole barrier hindernis hindernisse stütze stützen",
    "walkable": "walkable walkablearea begehbar begehbare",
    "window": "window glazing glaz glass opening fenster ventana",
    "door": "door doorway tür türen tuer tueren puerta",
    "wall": "wall partition curtainwall wand wände waende außenwand aussenwand innenwand muro",
    "outline": "outline boundary floor floorplan",
}
# Beside these words, "exit" tells of something that belongs to an exit, and not of the exit itself.
_ABOUT_AN_EXIT = {
    "light",
    "route",
    "path",
    "travel",
    "distance",
    "button",
    "alarm",
    "schild",
    "weg",
    "future",
}
_NO_EXIT = re.compile(r"(?i)(?<![a-z])(no|not|not.an|kein)[-_ ]?(exit|ausgang)")


def words_of(name: str) -> set[str]:
    """Split a name into lower-case words: 'A-WALL', 'a_wall2' and 'outerWall' all contain 'wall'.

    The prefix that names a referenced drawing is left out.
    """
    own = re.split(r"\$\d+\$|\|", name)[-1]
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own).lower()))


@functools.lru_cache(4096)
def role_of(name: str) -> str | None:
    """Return the role that a name suggests, such as "wall" or "exit", or None. Plurals count too."""
    words = words_of(name)
    words |= {word.removesuffix("s") for word in words}
    role = next((role for role, known in _ROLES.items() if words & set(known.split())), None)
    return "annotation" if role == "exit" and (words & _ABOUT_AN_EXIT or _NO_EXIT.search(name)) else role
