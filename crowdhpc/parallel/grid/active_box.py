"""Where one rank's arrays lie in the mesh."""

from ...compiled.simd import WIDTH
from ...core.mesh import GHOSTS, Box
from ..world import World
from .partition import Partition


class ActiveBox:
    """The cells that the rank holds are `box`. Fields cover `padded`: those, their ghost cells, and room for
    whole vectors."""

    def __init__(self, world: World, partition: Partition) -> None:
        self.world = world
        self.mesh = partition.mesh
        self._adopt(partition)

    def _adopt(self, partition: Partition) -> None:
        self.partition = partition
        box = Box(*partition.active_boxes[self.world.rank].tolist())
        self.box = box
        ghost_rows = self.mesh.margin(GHOSTS)[0]
        blocks = -(-(box.shape[1] + GHOSTS) // WIDTH) + 2
        self.padded = Box(box.j0 - ghost_rows, box.j1 + ghost_rows, box.i0 - WIDTH, box.i0 + blocks * WIDTH)
        self.owned = box.within(self.padded)
        self.owned_box = box.inside(self.padded)
        # −1 or 1 for each side of the patch that is an edge of the mesh, with nothing beyond; else 0.
        ends = zip((-1, 1, -1, 1), box, self.mesh.box, strict=True)
        self.outer_sides = Box(
            *(side * (mine == edge and not self.mesh.periodic) for side, mine, edge in ends)
        )
        self.placement = self.mesh.placement(self.padded)
