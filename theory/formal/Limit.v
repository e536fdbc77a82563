(** * The finite-horizon values tend to any solution of the Bellman equation

    So there is at most one solution, and it meets every weak inequality that they all meet. *)

From Turnstile Require Export Followers Shift.

Definition tends (u : nat -> Q) (x : Q) :=
  forall eps, 0 < eps -> exists N, forall n, (N <= n)%nat -> x - eps <= u n <= x + eps.

Lemma tends_sum u v x y : tends u x -> tends v y -> tends (fun n => u n + v n) (x + y).
Proof.
  intros Hu Hv eps Heps. destruct (Hu (eps * (1 # 2))) as [N HN], (Hv (eps * (1 # 2))) as [M HM]; try lra.
  exists (N + M)%nat. intros n Hn. specialize (HN n ltac:(lia)). specialize (HM n ltac:(lia)). lra.
Qed.

Lemma tends_le u v x y : tends u x -> tends v y -> (forall n, u n <= v n) -> x <= y.
Proof.
  intros Hu Hv Hle. apply Qnot_lt_le. intro.
  destruct (Hu ((x - y) * (1 # 3))) as [N HN], (Hv ((x - y) * (1 # 3))) as [M HM]; try lra.
  specialize (HN (N + M)%nat ltac:(lia)). specialize (HM (N + M)%nat ltac:(lia)). specialize (Hle (N + M)%nat). lra.
Qed.

Lemma tends_equal u v x y : tends u x -> tends v y -> (forall n, u n == v n) -> x == y.
Proof. intros Hu Hv E. apply Qle_antisym; eapply tends_le; eauto; intro n; specialize (E n); lra. Qed.

Lemma count_unbounded x : exists N, forall n, (N <= n)%nat -> x <= count n.
Proof.
  destruct (Qarchimedean x) as [p Hp]. exists (Pos.to_nat p). intros n Hn.
  apply Qlt_le_weak, (Qlt_le_trans _ _ _ Hp). unfold Qle. simpl. lia.
Qed.

Lemma bernoulli g n : 0 <= g < 1 -> power g n * (1 + count n * (1 - g)) <= 1.
Proof.
  intro Hg. induction n; cbn [power]; rewrite ?count_0, ?count_S; [lra |].
  pose proof (count_nonneg n). pose proof (power_nonneg g n (proj1 Hg)).
  assert (0 <= (1 - g) * (1 - g) * (1 + count n)) by (apply Qmult_le_0_compat; nra). nra.
Qed.

Lemma geometric_tends g M u x : 0 <= g < 1 ->
  (forall n, x - power g n * M <= u n <= x + power g n * M) -> tends u x.
Proof.
  intros Hg Hnear eps Heps. assert (Hpositive : 0 < eps * (1 - g)) by nra.
  destruct (count_unbounded (M / (eps * (1 - g)))) as [N HN]. exists N. intros n Hn.
  assert (HM : M <= count n * (eps * (1 - g))).
  { rewrite <- (Qmult_div_r M (eps * (1 - g))) by lra. specialize (HN n Hn). nra. }
  pose proof (bernoulli g n Hg). pose proof (power_nonneg g n (proj1 Hg)). specialize (Hnear n).
  assert (power g n * M <= eps) by nra. lra.
Qed.

Lemma bounded_on_list {A} (f : A -> Q) xs : exists M, forall x, In x xs -> - M <= f x <= M.
Proof.
  induction xs as [| y xs [M HM]]; [now exists 0 |]. exists (Qmax M (Qmax (f y) (- f y))).
  pose proof (Q.max_spec (f y) (- f y)). pose proof (Q.max_spec M (Qmax (f y) (- f y))).
  intros x [<- | Hx%HM]; lra.
Qed.

Section Limit.
Context {I : instance}.
Hypothesis Hwell : well_formed.

Lemma bellman_contracts P f g c : closed P -> (forall s, P s -> f s <= g s + c) ->
  forall s, P s -> bellman f s <= bellman g s + discount * c.
Proof.
  intros Hclosed Hle s Hs. unfold bellman. pose proof (discount_range Hwell).
  assert (best today f (shift s) <= best today g (shift s) + c) by (apply best_le; eauto using today_proper). nra.
Qed.

Lemma tends_on_closed (P : state -> Prop) all V : closed P -> (forall s, P s -> In s all) ->
  (forall s, P s -> V s == bellman V s) -> forall s, P s -> tends (fun n => horizon n s) (V s).
Proof.
  intros Hclosed Hfinite HV s Hs. destruct (bounded_on_list (fun s => horizon 0 s - V s) all) as [M HM].
  apply (geometric_tends discount M); [apply Hwell |]. intro n. revert s Hs. induction n; intros s Hs.
  - specialize (HM s (Hfinite s Hs)). cbn [power]. lra.
  - change (horizon (S n) s) with (Qred (bellman (horizon n) s)). rewrite Qred_correct, (HV s Hs). cbn [power].
    pose proof (bellman_contracts P V (horizon n) (power discount n * M) Hclosed) as below.
    pose proof (bellman_contracts P (horizon n) V (power discount n * M) Hclosed) as above.
    specialize (below ltac:(intros t Ht%IHn; lra) s Hs). specialize (above ltac:(intros t Ht%IHn; lra) s Hs). lra.
Qed.

Lemma horizons_tend V s : solves_bellman V -> is_state s -> tends (fun n => horizon n s) (V s).
Proof.
  intros HV Hs. eapply (tends_on_closed (light (enough s))); auto using light_closed, light_enough, light_finite.
  - apply light_finite.
  - intros t []. auto.
Qed.

Lemma solution_unique V W s : solves_bellman V -> solves_bellman W -> is_state s -> V s == W s.
Proof. intros. eapply tends_equal; [apply (horizons_tend V) | apply (horizons_tend W) |]; easy. Qed.

Lemma value_multimodular V : (forall n, multimodular_on known (horizon n)) -> is_value V -> multimodular_on known V.
Proof.
  intros H [HV | [n ->]]; [split | easy].
  - intros s t Hs Hst. assert (is_state t) by (eapply Permutation_Forall; eauto).
    eapply tends_equal; try (apply horizons_tend; easy). intro n. now apply H.
  - intros. eapply tends_le; try (apply tends_sum; apply horizons_tend; now auto). intro n. now apply H.
Qed.

End Limit.
