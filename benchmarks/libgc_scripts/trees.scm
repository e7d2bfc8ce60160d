;; Short-lived binary trees of pairs, beside one of 32 MiB that stays.
(define (tree depth)
  (if (zero? depth) (cons #f #f) (cons (tree (1- depth)) (tree (1- depth)))))

(define (size node)
  (if (car node) (+ 1 (size (car node)) (size (cdr node))) 1))

(define kept (tree 20))

(do ((depth 4 (+ depth 4))) ((> depth 16))
  (do ((left (ash 1 (- 23 depth)) (1- left))
       (nodes 0 (+ nodes (size (tree depth)))))
      ((zero? left) (format #t "~a: ~a\n" depth nodes))))

(format #t "kept: ~a\n" (size kept))
