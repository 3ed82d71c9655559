# For a batch: tvrestore deblur FOLDER --config THIS_FILE
format: 1
sigma: 1.5
smooth: 2.0
