"""Where one rank's arrays lie in the mesh."""

from ...compiled.simd import WIDTH
from ...core.mesh import GHOSTS, Box
from ..world import World
from .partition import Partition


class ActiveBox:
    """The part of a rank's patch that its fields cover, and the layout of their arrays.

    `box` is the active cells, in global indices. Arrays cover `padded`: those cells, a halo `ghosts` cells
    wide, and room for whole SIMD vectors. The active cells start at column WIDTH of an array, and lie
    at the slices `owned`, or in the box `owned_box`. A corridor has no ghost rows.
    """

    def __init__(self, world: World, partition: Partition, ghosts: int = GHOSTS) -> None:
        self.world = world
        self.ghosts = ghosts
        self.mesh = partition.mesh
        self._adopt(partition)

    def _adopt(self, partition: Partition) -> None:
        """Take this rank's active box from a partition."""
        self.partition = partition
        self.box = Box(*partition.active_boxes[self.world.rank].tolist())
        j0, j1, i0, _ = self.box
        ghost_rows = self.mesh.margin(self.ghosts)[0]
        blocks = -(-(self.box.shape[1] + self.ghosts) // WIDTH) + 2
        self.padded = Box(j0 - ghost_rows, j1 + ghost_rows, i0 - WIDTH, i0 + blocks * WIDTH)
        self.owned = self.box.within(self.padded)
        self.owned_box = self.box.inside(self.padded)
        # −1 or 1 for each side of the box that is an edge of the mesh, with nothing beyond; else 0.
        ends = zip((-1, 1, -1, 1), self.box, self.mesh.box, strict=True)
        self.outer_sides = Box(
            *(side * (mine == edge and not self.mesh.periodic) for side, mine, edge in ends)
        )
        self.placement = self.mesh.placement(self.padded)
