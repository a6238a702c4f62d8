// SPDX-License-Identifier: GPL-2.0
/* Charged memory and the shrinker, for account.rs, storage.rs, pages.rs and shrinker.rs. */

#include "sys/compat/compat.h"
#include "sys/glue.h"

#include <linux/memcontrol.h>
#include <linux/sched/mm.h>

IN_RUST unsigned long binder_on_count_pages(struct shrink_control *control);
IN_RUST unsigned long binder_on_reclaim(struct shrink_control *control, unsigned long wanted);

/* Cgroups */

HELPER(void *, binder_get_memcg, void) { return get_mem_cgroup_from_mm(current->mm); }
HELPER(void *, binder_set_active_memcg, void *memcg) { return set_active_memcg(memcg); }
HELPER(void, binder_put_memcg, void *memcg) { mem_cgroup_put(memcg); }

HELPER(void *, binder_get_memcg_of, struct mm_struct *memory, struct mem_cgroup *otherwise)
{
#ifdef CONFIG_MEMCG
	/* Without an owner, it would be the root's, which has no limit. */
	if (memory && rcu_access_pointer(memory->owner))
		return get_mem_cgroup_from_mm(memory);
	if (otherwise)
		css_get(&otherwise->css);
#endif
	return otherwise;
}

HELPER(u64, binder_memcg_serial, struct mem_cgroup *memcg)
{
#ifdef CONFIG_MEMCG
	if (memcg)
		return memcg->css.serial_nr;
#endif
	return 0;
}

HELPER(bool, binder_is_own_memcg, void *memcg)
{
	bool is_own = true;

#ifdef CONFIG_MEMCG
	rcu_read_lock();
	is_own = !memcg || memcg == mem_cgroup_from_task(current);
	rcu_read_unlock();
#endif
	return is_own;
}

/* With __GFP_RETRY_MAYFAIL, a full cgroup reclaims what it can and then refuses, and kills nobody. */
static gfp_t charged(bool is_imposed)
{
#ifdef CONFIG_MEMCG
	is_imposed |= !!current->active_memcg;
#endif
	return GFP_KERNEL_ACCOUNT | __GFP_NOWARN | (is_imposed ? __GFP_RETRY_MAYFAIL : 0);
}

HELPER(void *, binder_allocate, size_t size, bool is_imposed)
{
	return size <= PAGE_SIZE ? kmalloc(size, charged(is_imposed)) : kvmalloc(size, charged(is_imposed));
}

HELPER(void, binder_free, void *memory, size_t size) { size <= PAGE_SIZE ? kfree(memory) : kvfree(memory); }

/* Pages */

/* Several at once are only taken if they lie ready. Each is freed by itself. */
HELPER(void *, binder_alloc_pages, unsigned int order)
{
	gfp_t flags = charged(false) | __GFP_ZERO;
	struct page *first = alloc_pages(order ? flags & ~(__GFP_RECLAIM | __GFP_RETRY_MAYFAIL) : flags, order);

	if (first && order)
		split_page(first, order);
	return first ? page_address(first) : NULL;
}

static struct page **as_pages(void **addresses, unsigned long count)
{
	while (count--)
		addresses[count] = virt_to_page(addresses[count]);
	return (struct page **)addresses;
}

HELPER(void, binder_put_pages, void **addresses, unsigned long count) { release_pages(as_pages(addresses, count), count); }
HELPER(void, binder_write_page, void *part, const void *from, size_t size) { memcpy(part, from, size); }
HELPER(void, binder_wipe_page, void *part, size_t size) { memset(part, 0, size); }

/* It stops at a page that is mapped already. Only the first one matters to the fault. */
HELPER(vm_fault_t, binder_fault_insert, struct vm_fault *fault, void **addresses, unsigned long count)
{
	unsigned long wanted = min(count, (fault->vma->vm_end - fault->address) >> PAGE_SHIFT), left = wanted;
	int status = vm_insert_pages(fault->vma, fault->address, as_pages(addresses, wanted), &left);

	return left < wanted || status == -EBUSY ? VM_FAULT_NOPAGE : vmf_error(status);
}

HELPER(void, binder_unmap_pages, struct address_space *mapping, unsigned long first, unsigned long count)
{
	unmap_mapping_pages(mapping, first, count, true);
}

/* The shrinker. The kernel asks it about a cgroup only while a list_lru has an entry of that cgroup's. */

struct binder_offer {
	struct list_head link;
	u64 owner;
};

static struct list_lru offers;
static struct kmem_cache *offer_cache;

static unsigned long count_pages(struct shrinker *shrinker, struct shrink_control *control)
{
	/* The list is set up after the shrinker, whose number it needs. */
	return smp_load_acquire(&offer_cache) ? binder_on_count_pages(control) ?: SHRINK_EMPTY : 0;
}

static unsigned long binder_reclaim(struct shrinker *shrinker, struct shrink_control *control)
{
	return binder_on_reclaim(control, control->nr_to_scan);
}

HELPER(struct shrinker *, binder_add_shrinker, void)
{
	struct kmem_cache *cache = kmem_cache_create(KBUILD_MODNAME "_offer", sizeof(struct binder_offer), 0, 0, NULL);
	struct shrinker *shrinker = compat_add_shrinker(&(struct shrinker){
		.count_objects = count_pages, .scan_objects = binder_reclaim, .seeks = DEFAULT_SEEKS,
		.flags = SHRINKER_MEMCG_AWARE | SHRINKER_NUMA_AWARE });

	if (cache && shrinker && !list_lru_init_memcg(&offers, shrinker)) {
		smp_store_release(&offer_cache, cache);
		return shrinker;
	}
	if (shrinker)
		compat_remove_shrinker(shrinker);
	kmem_cache_destroy(cache);
	return NULL;
}

HELPER(void, binder_remove_shrinker, struct shrinker *shrinker) { compat_remove_shrinker(shrinker); }

HELPER(void, binder_end_offers, void)
{
	list_lru_destroy(&offers);
	kmem_cache_destroy(offer_cache);
}

HELPER(struct binder_offer *, binder_new_offer, u64 owner)
{
	struct binder_offer *offer = kmem_cache_alloc_lru(offer_cache, &offers, charged(false));

	if (offer)
		*offer = (struct binder_offer){ LIST_HEAD_INIT(offer->link), owner };
	return offer;
}

HELPER(void, binder_list_offer, struct binder_offer *offer) { compat_lru_add(&offers, &offer->link); }
HELPER(void, binder_unlist_offer, struct binder_offer *offer) { compat_lru_remove(&offers, &offer->link); }
HELPER(void, binder_free_offer, struct binder_offer *offer) { kmem_cache_free(offer_cache, offer); }
HELPER(unsigned long, binder_count_offers, struct shrink_control *control) { return list_lru_shrink_count(&offers, control); }

struct reading {
	u64 *next;
	bool takes;
};

static COMPAT_LRU_VISITOR(read_offer, link, list, argument)
{
	struct reading *reading = argument;

	*reading->next++ = container_of(link, struct binder_offer, link)->owner;
	if (!reading->takes)
		return LRU_SKIP;
	list_lru_isolate(list, link);
	return LRU_REMOVED;
}

/* Gives the owners of up to `count` of the oldest, and returns how many. */
HELPER(unsigned long, binder_read_offers, struct shrink_control *control, u64 *owners, unsigned long count, bool takes)
{
	struct reading reading = { owners, takes };

	list_lru_walk_one(&offers, control->nid, control->memcg, read_offer, &reading, &count);
	return reading.next - owners;
}
