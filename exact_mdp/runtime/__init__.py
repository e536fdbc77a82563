"""What a long run needs: workers, the cluster, checkpoints, memory limits and the compile cache."""
