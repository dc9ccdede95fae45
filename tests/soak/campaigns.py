"""Each campaign takes a folder, a seeded generator and a scale, and says what it did."""

from tests.soak import disks, endurance, floods, kills, outages

CAMPAIGNS = {
    m.__name__.rpartition(".")[2]: m.run for m in (kills, disks, outages, floods, endurance)
}
