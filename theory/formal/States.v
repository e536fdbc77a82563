(** * Small facts about sums, residents and the night *)

From Coq Require Export Lia Lqa Permutation.
From Turnstile Require Export Statement.

Lemma min_spec x y : Qmin x y <= x /\ Qmin x y <= y /\ (Qmin x y == x \/ Qmin x y == y).
Proof. destruct (Q.min_spec x y); lra. Qed.

(** Replaces each minimum by a number that is at most both of its arguments, and equal to one of them. *)
Ltac name_minima :=
  repeat match goal with |- context [Qmin ?x ?y] => generalize (min_spec x y); generalize (Qmin x y); intro end.

Lemma count_S n : count (S n) == count n + 1.
Proof. unfold count. rewrite Nat2Z.inj_succ. unfold Z.succ. now rewrite inject_Z_plus. Qed.

Lemma count_0 : count 0 == 0.
Proof. reflexivity. Qed.

Lemma count_nonneg n : 0 <= count n.
Proof. induction n; rewrite ?count_S, ?count_0; lra. Qed.

Lemma power_nonneg x n : 0 <= x -> 0 <= power x n.
Proof. induction n; simpl; nra. Qed.

Lemma sum_cons {A} (f : A -> Q) x xs : sum f (x :: xs) = f x + sum f xs.
Proof. reflexivity. Qed.

Lemma sum_app {A} (f : A -> Q) xs ys : sum f (xs ++ ys) == sum f xs + sum f ys.
Proof. induction xs; simpl; lra. Qed.

Lemma sum_map {A B} (f : B -> Q) (g : A -> B) xs : sum f (map g xs) = sum (fun x => f (g x)) xs.
Proof. induction xs; simpl; congruence. Qed.

Lemma sum_le {A} (f g : A -> Q) xs : Forall (fun x => f x <= g x) xs -> sum f xs <= sum g xs.
Proof. induction 1; simpl; lra. Qed.

Lemma sum_permuted {A} (f : A -> Q) xs ys : Permutation xs ys -> sum f xs == sum f ys.
Proof. induction 1; simpl; lra. Qed.

Lemma filter_permuted {A} (keep : A -> bool) xs ys : Permutation xs ys -> Permutation (filter keep xs) (filter keep ys).
Proof.
  induction 1; simpl; [auto | destruct (keep x); auto | destruct (keep x), (keep y); auto using perm_swap |].
  eauto using perm_trans.
Qed.

Section States.
Context {I : instance}.

Definition known (r : resident) := (class r < classes)%nat.

Lemma serving_iff r : serving r = true <-> (0 < days_left r)%nat.
Proof. unfold serving, days_left. rewrite Nat.leb_le. lia. Qed.

Lemma days_left_older r : days_left (older r) = pred (days_left r).
Proof. unfold days_left, older. cbn [housed class los]. lia. Qed.

Lemma days_left_arrival j m : days_left (e j m 0) = S (sentence m j).
Proof. reflexivity. Qed.

Lemma arrival_fits j m : (m < classes)%nat -> fits (e j m 0).
Proof. now split. Qed.

Lemma in_all_classes m : In m all_classes <-> (m < classes)%nat.
Proof. unfold all_classes. rewrite in_seq. lia. Qed.

Lemma sentence_le_longest m j : (m < classes)%nat -> (sentence m j <= longest)%nat.
Proof.
  intros Hm. pose proof (proj1 (list_max_le _ longest) (le_n _)) as H. rewrite Forall_map, Forall_forall in H.
  specialize (H m (proj2 (in_all_classes m) Hm)). destruct j; lia.
Qed.

Lemma cons_is_state r s : fits r -> is_state s -> is_state (r :: s).
Proof. now constructor. Qed.

Lemma add_is_state r s : known r -> is_state s -> is_state (add r s).
Proof. unfold add. destruct (serving r) eqn:E; auto. now constructor. Qed.

Lemma repeat_is_state r k s : fits r -> is_state s -> is_state (repeat r k ++ s).
Proof. induction k; simpl; auto using cons_is_state. Qed.

Lemma add_fitting r s : fits r -> add r s = r :: s.
Proof. intros [_ E]. unfold add. now rewrite E. Qed.

Lemma shift_cons r s : shift (r :: s) = add (older r) (shift s).
Proof. reflexivity. Qed.

Lemma shift_add r s : shift (add r s) = add (older r) (shift s).
Proof.
  unfold add at 1. destruct (serving r) eqn:E; [reflexivity |]. unfold add. destruct (serving (older r)) eqn:F; auto.
  rewrite serving_iff, days_left_older in F. rewrite (proj2 (serving_iff r)) in E; [easy | lia].
Qed.

Lemma shift_is_state s : is_state s -> is_state (shift s).
Proof. induction 1 as [| r s [Hr _]]; [constructor |]. rewrite shift_cons. now apply add_is_state. Qed.

(** The resident at either end of the line. *)
Definition nobody (j : station) (m : nat) := e j m (S (sentence m j)).

Lemma days_left_nobody j m : days_left (nobody j m) = O.
Proof. apply Nat.sub_diag. Qed.

Lemma add_nobody j m s : add (nobody j m) s = s.
Proof. unfold add. destruct (serving _) eqn:E; auto. rewrite serving_iff, days_left_nobody in E. lia. Qed.

Lemma precedes_refl a : precedes a a.
Proof. unfold precedes. destruct (housed a); lia. Qed.

Lemma precedes_trans a b c : precedes a b -> precedes b c -> precedes a c.
Proof. unfold precedes. destruct (housed a), (housed b), (housed c); lia. Qed.

Lemma nobody_first m r : precedes (nobody Jail m) r.
Proof. unfold precedes. rewrite days_left_nobody. simpl. destruct (housed r); lia. Qed.

Lemma nobody_last m r : precedes r (nobody CC m).
Proof. unfold precedes. rewrite days_left_nobody. simpl. destruct (housed r); lia. Qed.

Lemma older_precedes a b : precedes a b -> precedes (older a) (older b).
Proof. unfold precedes. rewrite !days_left_older. simpl. destruct (housed a), (housed b); lia. Qed.

(** ** The order in which a state lists its residents *)

Definition symmetric (f : state -> Q) := forall s t, is_state s -> Permutation s t -> f s == f t.

Lemma add_swap a b s : Permutation (add a (add b s)) (add b (add a s)).
Proof. unfold add. destruct (serving a), (serving b); auto using perm_swap. Qed.

Lemma add_permuted a s t : Permutation s t -> Permutation (add a s) (add a t).
Proof. unfold add. destruct (serving a); auto. Qed.

Lemma shift_permuted s t : Permutation s t -> Permutation (shift s) (shift t).
Proof. intros. now apply filter_permuted, Permutation_map. Qed.

Lemma C_permuted s t : Permutation s t -> C s == C t.
Proof.
  intros H.
  assert (at_each : forall j, Permutation (at_station j s) (at_station j t)) by (intro; now apply filter_permuted).
  unfold C, violation_cost, occupancy.
  now rewrite !(Permutation_length (at_each _)), (sum_permuted _ _ _ H), (sum_permuted _ _ _ (at_each CC)).
Qed.

End States.

#[export] Hint Resolve cons_is_state add_is_state repeat_is_state shift_is_state arrival_fits : core.
#[export] Hint Resolve precedes_refl nobody_first nobody_last older_precedes : core.
