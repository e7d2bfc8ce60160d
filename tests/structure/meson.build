# The layer rule, exported symbols, and the option reference.

option_rows = executable('option_rows', 'option_rows.c', include_directories: lib_include, link_with: gleaner_base)

foreach name : ['layers', 'symbols', 'option_reference']
  test(name, python, args: files(name + '.py'), env: test_env, suite: 'structure')
endforeach

run_target('options-page', command: [python, files('option_reference.py'), '--write'], depends: option_rows, env: test_env)
