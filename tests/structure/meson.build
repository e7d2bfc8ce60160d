# The layer rule, exported symbols, and the option reference.

executable('option_rows', 'option_rows.c', include_directories: lib_include, link_with: gleaner_base)

foreach name : ['layers', 'symbols', 'option_reference']
  test(name, python, args: files(name + '.py'), env: test_env, suite: 'structure')
endforeach
