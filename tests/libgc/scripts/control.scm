;; Continuations, prompts and exceptions, which copy stacks into the heap and jump out of frames.
(use-modules (ice-9 control))

(define (tree depth label)
  (if (zero? depth) (number->string label) (cons (tree (1- depth) (* 2 label)) (tree (1- depth) (1+ (* 2 label))))))

(define (walk node visit)
  (if (pair? node) (begin (walk (car node) visit) (walk (cdr node) visit)) (visit node)))

(define (generator node)
  (define return #f)
  (define (resume ignored)
    (walk node (lambda (leaf) (call/cc (lambda (rest) (set! resume rest) (return leaf)))))
    (return #f))
  (lambda () (call/cc (lambda (caller) (set! return caller) (resume #f)))))

(let ((next (generator (tree 12 1))))
  (do ((leaf (next) (next)) (sum 0 (+ sum (string->number leaf)))) ((not leaf) (write sum))))

(let sum-up ((stream (reset (walk (tree 14 1) (lambda (leaf) (shift rest (cons leaf rest)))) #f)) (sum 0))
  (if stream (sum-up ((cdr stream)) (+ sum (string->number (car stream)))) (write (list sum))))

(write (apply + (map (lambda (i) (catch 'oops (lambda () (throw 'oops (expt 7 i))) (lambda (key big) (modulo big 1000))))
                     (iota 3000))))
