;; Guile's optimising compiler translates a module of Guile's own library.
(use-modules (system base compile) (rnrs bytevectors))

(define code
  (call-with-input-file (%search-load-path "ice-9/pretty-print.scm")
    (lambda (port) (read-and-compile port #:to 'bytecode #:warning-level 0))))

(format #t "~a bytes\n" (bytevector-length code))
