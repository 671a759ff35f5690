"""Both sides together: the comparison, its verdicts, and the checklist of the proof."""
