# Real cgroups and soft-dirty, in a QEMU guest.
