from nrc import loop

loop.main()
