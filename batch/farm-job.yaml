specificationVersion: jobtemplate-2023-09
name: "Euler Unflip {{Param.Command}}"
description: Check or fix a folder of .blend files in parts, then merge their reports.

parameterDefinitions:
  - {name: Command, type: STRING, allowedValues: [check, fix], default: check}
  - {name: Shots, type: PATH, objectType: DIRECTORY, dataFlow: IN}
  - name: Output
    type: PATH
    objectType: DIRECTORY
    dataFlow: INOUT
    description: Gets report.json and report.html, and for fix the folder "fixed".
  - {name: Parts, type: INT, minValue: 1, default: 10}
  - {name: Python, type: STRING, default: python, description: An interpreter that has euler-unflip and bpy.}

steps:
  - name: Parts
    parameterSpace:
      taskParameterDefinitions:
        - {name: Part, type: INT, range: "1-{{Param.Parts}}"}
    script:
      actions:
        onRun:
          command: "{{Param.Python}}"
          args:
            - "{{Task.File.Run}}"
            - "{{Param.Command}}"
            - "{{Param.Shots}}"
            - "{{Param.Output}}"
            - "{{Task.Param.Part}}"
            - "{{Param.Parts}}"
      embeddedFiles:
        - name: Run
          type: TEXT
          data: |
            import pathlib, sys
            from euler_unflip.batch.cli import main

            command, shots, output, part, parts = sys.argv[1:]
            report = pathlib.Path(output, "parts", f"{part}.json")
            report.unlink(missing_ok=True)
            where = ["-o", f"{output}/fixed"] if command == "fix" else []
            status = main([command, shots, *where, "--part", f"{part}/{parts}", "--json", str(report)])
            # Flips and failed files are for the merge to report. Only a part that did not finish is run again.
            sys.exit(0 if status <= 2 and report.exists() else status)

  - name: Merge
    dependencies:
      - dependsOn: Parts
    script:
      actions:
        onRun:
          command: "{{Param.Python}}"
          args: ["{{Task.File.Run}}", "{{Param.Output}}", "{{Param.Parts}}"]
      embeddedFiles:
        - name: Run
          type: TEXT
          data: |
            import sys
            from euler_unflip.batch.cli import main

            output, parts = sys.argv[1:]
            reports = [f"{output}/parts/{part}.json" for part in range(1, int(parts) + 1)]
            status = main(["merge", *reports, "--json", f"{output}/report.json", "--html", f"{output}/report.html"])
            sys.exit(0 if status == 1 else status)  # Flips and skips are for a person to look at.
