;; Strings, symbols, floats and vectors pass through a hash table that holds 100,000 of them.
(define table (make-hash-table))

(define (record number)
  (let ((name (string-append "item-" (number->string number))))
    (vector name (string->symbol (substring name 0 (min 9 (string-length name))))
            (map (lambda (step) (* 1.5 (+ step number))) (iota 6)))))

(do ((number 0 (1+ number))) ((= number 600000))
  (hashv-set! table (modulo (* number 7919) 100000) (record number)))

(format #t "~a\n"
        (hash-fold (lambda (key item sum) (+ sum (string-length (vector-ref item 0)) (apply + (vector-ref item 2))))
                   0 table))
