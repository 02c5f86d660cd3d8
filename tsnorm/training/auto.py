from tsnorm.training.paper import fit, schedule
