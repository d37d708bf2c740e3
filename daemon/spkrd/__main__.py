from spkrd.main import main

main()
