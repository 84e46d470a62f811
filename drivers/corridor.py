"""The corridor of Perepelitsa and Quaini (2025): a frightened half runs into a calm half."""

import crowdhpc

if __name__ == "__main__":
    options = crowdhpc.run_parser(__doc__).parse_args()
    raise SystemExit(crowdhpc.run_from_command_line("corridor", options))
