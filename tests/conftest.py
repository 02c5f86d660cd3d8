import torch
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# The tests are small, and run in several processes.
torch.set_num_threads(1)
threadpool_limits(1)
