project('gleaner', 'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.0',
  default_options: ['c_std=gnu17', 'cpp_std=c++17', 'optimization=2', 'debug=true', 'warning_level=2'],
)

fs = import('fs')
cc = meson.get_compiler('c')

# Only tests and benchmarks are written in C++; the product builds without a compiler for it.
cpp_required = get_option('tests').enabled() or get_option('benchmarks').enabled()
cpp_wanted = get_option('tests').allowed() or get_option('benchmarks').allowed()
have_cpp = cpp_wanted and add_languages('cpp', native: false, required: cpp_required)

add_project_arguments('-D_GNU_SOURCE', '-Wconversion', '-Wshadow', language: 'c')
add_project_arguments('-DGLEANER_CHECKS=@0@'.format(get_option('checks')), language: ['c', 'cpp'])

subdir('lib')
subdir('preload')
subdir('tools')
subdir('tools/packaging')
if have_cpp
  subdir('tests')
  subdir('benchmarks')
endif
