description: A program in any language that speaks JSON lines; needs `command`. See docs/outside.md
algorithm: Program
