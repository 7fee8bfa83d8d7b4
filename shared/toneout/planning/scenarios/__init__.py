"""Location under scenarios, with dispatch decided too: the model of Zhao and Dan."""
