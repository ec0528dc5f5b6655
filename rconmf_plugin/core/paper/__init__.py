"""R-CoNMF as published (doi:10.1109/TGRS.2016.2580702), with the paper's scenes and measures."""
