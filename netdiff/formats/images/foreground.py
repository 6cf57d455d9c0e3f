from netdiff.imaging.foreground import foreground as foreground
