"""What every folder needs: checks on values, arrays, compilation and the free memory."""
