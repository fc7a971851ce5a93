from ct_icp_core.cli import main

main()
